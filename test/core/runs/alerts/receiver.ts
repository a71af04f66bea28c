import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { until } from '../../../support/cluster.js';

export const TOKEN = 'hook-t0ken';

/** A receiver of alerts on loopback. Set `answer` to a status, or to `stall`. `alerts` has those that it took. */
export async function startReceiver(t) {
  const server = createServer(async (request, response) => {
    const alert = await json(request);
    receiver.requests.push({ method: request.method, url: request.url, headers: request.headers, alert });
    if (receiver.answer === 'stall') return;
    if (receiver.answer === 200) receiver.alerts.push(alert);
    response.writeHead(receiver.answer, { location: '/elsewhere' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/services/${TOKEN}`;
  const receiver = {
    url,
    env: { INGOT_ALERT_URL: url, NO_PROXY: '127.0.0.1' },
    answer: 200 as number | 'stall',
    requests: [],
    alerts: [],
    /** Waits for the alert with this number, from 1. */
    alert: (number) => until(() => receiver.alerts[number - 1]),
  };
  return receiver;
}
