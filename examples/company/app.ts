// Serves the daily sales from the lake, and brings them up to date on request.
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { sql } from 'ingot';
import { type Backfill, connect } from 'ingot/client';
import { dailySales } from './assets/daily-sales.js';
import config from './ingot.config.js';

const lake = await connect(config);
let running: Backfill | undefined;

async function sales(query: URLSearchParams): Promise<object[]> {
  const range = { from: query.get('from') ?? undefined, to: query.get('to') ?? undefined };
  const rows = await lake.rows(dailySales, { ...range, orderBy: sql`day` });
  return rows.map(({ day, orders, sales, refunds }) => ({
    day: day?.toISOString().slice(0, 10),
    orders: Number(orders),
    sales,
    refunds,
  }));
}

/** Writes the run's progress, a line at a time. */
async function refresh(response: ServerResponse): Promise<object> {
  const run = await lake.backfill({ select: dailySales });
  running = run;
  for await (const { state, built } of run.follow()) response.write(`${JSON.stringify({ state, built })}\n`);
  return { built: (await run.result()).built };
}

const server = createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  const route = `${request.method} ${pathname}`;
  try {
    if (route === 'GET /sales') response.end(JSON.stringify(await sales(searchParams)));
    else if (route === 'POST /refresh') response.end(JSON.stringify(await refresh(response)));
    else if (route === 'DELETE /refresh') response.end(await running?.cancel());
    else response.writeHead(404).end();
  } catch (error) {
    response.statusCode = 500;
    response.end(JSON.stringify({ error: (error as Error).message }));
  }
});

server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () =>
  console.log(`Listening at http://127.0.0.1:${(server.address() as AddressInfo).port}`),
);
