import test from 'ava';
import { sql } from '../../../../src/core/engine/sql.js';
import { Alerts } from '../../../../src/core/runs/alerts/index.js';
import { recordOf } from '../../../../src/core/runs/history/record.js';
import { asset } from '../../../../src/index.js';
import { until } from '../../../support/cluster.js';
import { createLake } from '../../../support/local-run.js';
import { startReceiver } from './receiver.js';

const table = asset({ key: 'p/l/t', columns: { n: 'long' }, query: () => sql`SELECT 1 AS n` });

function failedRun(select) {
  const record = recordOf(
    { id: select, select, startedAt: 0 },
    { workflowId: 'w', namespace: '', isPrivate: true },
    {},
  );
  return { record: { ...record, outcome: 'failed', error: 'It broke.' }, failures: [] };
}

test('an alert that the receiver refuses is logged, and holds up no later one', async (t) => {
  const receiver = await startReceiver(t);
  Object.assign(process.env, receiver.env);
  const warnings = [];
  await createLake(t).open(table, async (workspace) => {
    const alerts = Alerts.ifConfigured(workspace, (message) => warnings.push(message));
    receiver.answer = 400;
    await alerts.reviewRun(failedRun('first'));
    await until(() => warnings.length > 0);
    receiver.answer = 200;
    await alerts.reviewRun(failedRun('second'));
    await receiver.alert(1);
    await alerts.close();
  });
  t.deepEqual(
    receiver.requests.map(({ alert }) => alert.run.select),
    ['first', 'second'],
  );
  t.regex(warnings.join(), /refused an alert \(it answered 400\).*the backfill of first failed/);
});
