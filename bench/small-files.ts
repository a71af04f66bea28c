// Many small files: their first load, a run with nothing to do, and one more file.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatCount } from '../src/core/common/quantities.js';
import { ROOT } from '../test/support/ingot.js';
import { emptyFolder, ingot, type Line, ratio, seconds } from './bench.js';
import { rounds } from './measure.js';

/** A file that is newer is waited for, or has its hash taken again by the next run. */
const SETTLED_MS = 2100;

function writeOrder(source: string, id: number): void {
  const path = join(source, `shop-${id % 40}`, `order-${id}.json`);
  const placedAt = new Date(Date.UTC(2024, 0, 1, 0, id)).toISOString();
  const order = { id, placed_at: placedAt, customer: `customer ${id % 997}`, city: 'Zürich', quantity: id % 20 };
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, JSON.stringify({ ...order, amount: id / 100, is_paid: id % 7 > 0, note: `reference ${id}` }));
}

export async function smallFiles({ runs, files = 20_000 }: { runs: number; files?: number }): Promise<Line[]> {
  const { first, idle, oneMore } = await rounds(runs, async () => {
    const source = emptyFolder('small-files');
    const project = [
      '--config',
      join(ROOT, 'bench/readers.config.ts'),
      '--lake',
      join(emptyFolder('small-lake'), 'lake'),
    ];
    const load = async () => ingot('backfill', 'bench/ingot/json', '--source', source, ...project);
    for (let id = 0; id < files; id++) writeOrder(source, id);
    await sleep(SETTLED_MS);
    const [first, idle] = [await load(), await load()];
    writeOrder(source, files);
    await sleep(SETTLED_MS);
    const oneMore = await load();

    const counted = await ingot(
      'query',
      'SELECT count(*) AS rows, count(DISTINCT id) AS ids FROM bench.ingot.json',
      ...project,
    );
    const [{ rows, ids }] = JSON.parse(counted.stdout);
    if (rows !== files + 1 || ids !== rows) throw new Error(`${files + 1} files gave ${rows} rows with ${ids} ids.`);
    return { first, idle, oneMore };
  });
  return [
    [`${formatCount(files)} small files: first load`, seconds(first)],
    ['  nothing to do', seconds(idle)],
    ['  one more file', `${seconds(oneMore)}: ${ratio(oneMore, first)} of the first load`, '0.3 or less'],
  ];
}
