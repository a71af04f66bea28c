import { join } from 'node:path';
import { connect } from '../src/client/index.js';
import { withWorkspace } from '../src/core/plan/workspace.js';
import { asset, monthly, sql } from '../src/index.js';
import { projectOf, runLocally } from '../test/support/local-run.js';
import { emptyFolder, type Line } from './bench.js';

const READS = 101;

const revenue = asset({
  key: 'bench/gold/revenue',
  partitions: monthly('month_id'),
  columns: { customer_id: 'long', name: 'string', revenue: 'decimal(18,2)' },
  query: () => sql`SELECT range AS customer_id, 'Customer ' || range AS name, range * 1.25 AS revenue FROM range(80)`,
});

async function median(read: () => Promise<unknown>): Promise<string> {
  const times: number[] = [];
  for (let count = 0; count < READS; count++) {
    const startedAt = performance.now();
    await read();
    times.push(performance.now() - startedAt);
  }
  return `${times.sort((a, b) => a - b)[READS >> 1].toFixed(1)} ms`;
}

export async function client(): Promise<Line[]> {
  const path = join(emptyFolder('client'), 'lake');
  await withWorkspace(projectOf([revenue], { lake: path }), (workspace) =>
    runLocally(workspace, { select: '*', from: '2024-01', to: '2024-12' }),
  );
  const lake = await connect({ pipelines: [{ name: 'bench', assets: [revenue] }], lake: path });
  try {
    const total = sql`SELECT sum(revenue) FROM revenue WHERE month_id = 202403`;
    return [
      ['client, a warm read of 960 rows in 12 partitions', await median(() => lake.rows(revenue)), 'under 20 ms'],
      ['client, SQL over one of them', await median(() => lake.query(total)), 'under 20 ms'],
    ];
  } finally {
    await lake.close();
  }
}
