import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { edit, starterProject } from '../test/cli/starter.js';
import { printed } from '../test/support/cluster.js';
import { BIN, startIngot, writeFile } from '../test/support/ingot.js';
import type { Line } from './bench.js';
import { measure, rounds } from './measure.js';

/** A person takes longer than this between two saves. */
const PAUSE_MS = 3000;

const inSeconds = (seconds: number): string => `${seconds.toFixed(2)} s`;

/** From a save until the worker has started and the page shows the new SQL. */
async function reloads(cwd: string, runs: number): Promise<number> {
  const dev = startIngot(['dev', '--temporal-port', '0', '--temporal-ui-port', '0', '--port', '0'], { cwd });
  try {
    const [, url] = await printed(dev, /Ingot +(\S+)/);
    const times: number[] = [];
    for (let run = 1; run <= runs; run++) {
      await sleep(PAUSE_MS);
      const savedAt = performance.now();
      edit(cwd, 'assets/revenue.ts', ' AS revenue', ` + ${run}000 AS revenue`);
      await printed(dev, new RegExp(`(Reloaded[^]*){${run}}`));
      const shown = await (await fetch(url.replace('/?', '/_/assets/shop/gold/revenue?'))).text();
      if (!shown.includes(`${run}000 AS revenue`)) throw new Error('The page has the old code.');
      times.push((performance.now() - savedAt) / 1000);
    }
    return times.sort((a, b) => a - b)[Math.floor(runs / 2)];
  } finally {
    dev.child.kill();
    await dev.ended;
  }
}

const MODELS = 200;

/** A project of `.sql` files, each of which joins the one before it to an earlier one. */
function writeModels(folder: string): void {
  writeFile(
    join(folder, 'models.config.ts'),
    `import { defineConfig, pipeline, sqlAssets } from 'ingot';
export default defineConfig({ pipelines: [pipeline({ name: 'many', assets: [sqlAssets('models')] })] });`,
  );
  writeFile(join(folder, 'models/gold/m0.sql'), 'SELECT 1 AS id, 2 AS shop, 3.5 AS amount');
  for (let model = 1; model < MODELS; model++) {
    writeFile(
      join(folder, `models/gold/m${model}.sql`),
      `-- checks:
--   - unique: id
WITH totals AS (SELECT shop, sum(amount) AS total FROM m${model - 1} GROUP BY shop)
SELECT id, shop, amount + ${model} AS amount, totals.total FROM m${model >> 1} LEFT JOIN totals USING (shop)`,
    );
  }
}

export async function developing({ runs }: { runs: number }): Promise<Line[]> {
  const teardowns: (() => void)[] = [];
  const cwd = starterProject({ teardown: (end) => teardowns.push(end) });
  const ingot = (...args: string[]) =>
    measure(process.execPath, [BIN, ...args, '--config', join(cwd, 'ingot.config.ts')]);
  try {
    await ingot('backfill', 'shop');
    writeModels(cwd);
    const { validate, preview, models } = await rounds(runs, async () => {
      // Each is timed after an edit, so that the file is compiled again.
      edit(cwd, 'assets/revenue.ts', ' AS revenue', ' + 0 AS revenue');
      const validate = await ingot('validate');
      edit(cwd, 'assets/revenue.ts', ' AS revenue', ' + 0 AS revenue');
      const preview = await ingot('preview', 'shop/gold/revenue');
      const models = await measure(process.execPath, [BIN, 'validate', '--config', join(cwd, 'models.config.ts')]);
      return { validate, preview, models };
    });
    return [
      ['validate, of a small project', inSeconds(validate.seconds), 'under 1.5 s'],
      [`validate, of ${MODELS} .sql files`, inSeconds(models.seconds), 'under 1.5 s'],
      ['preview', inSeconds(preview.seconds), 'under 1.5 s'],
      ['dev, from a save to the new code', inSeconds(await reloads(cwd, runs)), 'under 3 s'],
    ];
  } finally {
    for (const end of teardowns) end();
  }
}
