// Random sequences of edits, faults, source changes, other engines' upkeep, partial backfills, ticks and branches. After
// each, a backfill must fail if one from scratch does, and otherwise leave the same tables.
// MODEL_RUNS and MODEL_SEED set how many and which.

import assert from 'node:assert/strict';
import { readFileSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { loadProject } from '../../../src/cli/project.js';
import { vacuumAsset } from '../../../src/core/build/clean-up.js';
import { promote } from '../../../src/core/build/promote.js';
import { clearStaging } from '../../../src/core/build/staging.js';
import { selectAssets } from '../../../src/core/define/selection.js';
import { readStatus } from '../../../src/core/plan/status.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { ROOT, tempFolder, writeFile } from '../../support/ingot.js';
import { attempt, runLocally } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';

// It imports the sources that this test runs. The thread of a second copy of Ingot would count as the project's own.
const PROJECT = readFileSync(join(ROOT, 'test/fixtures/model.config.mjs'), 'utf8').replace(
  "from 'ingot'",
  `from '${new URL('../../../src/index.ts', import.meta.url)}'`,
);
const DAYS = ['2020-01-06', '2020-01-30', '2020-02-01', '2020-04-20'];
const MONTHS = ['2020-01', '2020-02', '2020-04'];
const TABLES = ['bronze/raw', 'bronze/journal', 'silver/orders', 'silver/latest', 'gold/revenue', 'gold/total'];
const TICK = { tick: Date.parse('2020-06-01'), watched: ['m/bronze/raw', 'm/bronze/journal'] };
const EDITS = {
  minimum: [0, 2],
  factor: [1, 2],
  limit: [99, 50, 8],
  inserted: [false, true],
  weeks: [true, false],
  retyped: [false, true],
  repartitioned: [false, true],
  reordered: [false, true],
  points: [0, 1, 2],
  shouted: [false, true],
  held: [false, true],
  stored: [false, true],
  threshold: [0, 4],
  aggregate: [0, 1, 2],
  bonus: [0, 3],
  divisor: [1, 2],
  awaited: [true, true, false],
  allowed: [true, true, false],
};
const AGGREGATES = ['max(amount)', 'max( amount ) /* only the layout differs */', 'min(amount)'];
/** What steps read besides their inputs. */
const OUTSIDE = ['fee.txt', 'taxes/a.csv', 'taxes/b.csv', 'MODEL_TIP'];
const STRAY_TIMES = [null, '0001-01-02 00:00:00Z', '9999-12-31 00:00:00Z'];

const row = fc.record({
  customer: fc.constantFrom('a', 'b', 'c'),
  amount: fc.integer({ min: 1, max: 9 }),
  late: fc.option(fc.constantFrom(...DAYS), { freq: 2 }),
  stray: fc.oneof(
    { arbitrary: fc.constant(undefined), weight: 12 },
    { arbitrary: fc.constantFrom(...STRAY_TIMES), weight: 1 },
  ),
});
const put = fc.record({ put: fc.constantFrom(...DAYS), rows: fc.array(row, { maxLength: 3 }) });
const edit = fc.oneof(
  ...Object.entries(EDITS).map(([name, values]) =>
    fc.record({ edit: fc.constant(name), value: fc.constantFrom(...values) }),
  ),
);
const upkeep = fc.record({
  table: fc.constantFrom(...TABLES),
  upkeep: fc.subarray(['compact', 'z-order', 'checkpoint', 'vacuum', 'clean log'], { minLength: 1 }),
});
const partial = fc.record({
  select: fc.constantFrom('m', 'm', 'm/bronze', 'm/silver', 'm/gold/revenue'),
  month: fc.option(fc.constantFrom(...MONTHS), { freq: 3 }),
  chunkRows: fc.constantFrom('1', '1000'),
  branch: fc.constantFrom(undefined, undefined, undefined, 'x'),
  force: fc.constantFrom(false, false, true),
  stopAfter: fc.option(fc.integer({ min: 1, max: 6 }), { freq: 2 }),
});
const remove = fc.record({ remove: fc.constantFrom(...DAYS) });
const rename = fc.record({ rename: fc.constantFrom(...DAYS), to: fc.constantFrom(...DAYS) });
const correct = fc.record({ correct: fc.constantFrom(...DAYS), swap: fc.constantFrom('id', 'customer', 'amount') });
const outside = fc.record({ outside: fc.constantFrom(...OUTSIDE), value: fc.integer({ min: 1, max: 9 }) });
const promotion = fc.record({ promote: fc.constantFrom('as it is', 'after a backfill') });
const change = fc.oneof(
  put,
  put,
  edit,
  edit,
  upkeep,
  upkeep,
  partial,
  partial,
  remove,
  rename,
  correct,
  edit,
  edit,
  outside,
  outside,
  fc.constant({ vacuum: true }),
  promotion,
);
const sequence = fc.tuple(
  fc.array(put, { minLength: 2, maxLength: 3 }),
  fc.array(change, { minLength: 4, maxLength: 8 }),
  fc.boolean(),
);

function unlessRefused(error) {
  const refusal =
    /^Stopped|would drop|nothing to load|must be replaced whole|has no branch|cannot be promoted|from other code|byTime puts in no partition|breaks the check unique|cleaned-up log no longer tells/;
  if (!refusal.test(error.message)) throw error;
}

class World {
  options = Object.fromEntries(Object.entries(EDITS).map(([name, [first]]) => [name, first]));
  files = new Map();
  /** Every file that the append-only source has had. It offers only those that are not loaded and the last two. */
  journal = [];
  promoted = 0;
  /** Without the log, nothing proves that another engine has only moved the rows. */
  #hasCleanedLog = false;
  #ids = 0;

  constructor(
    readonly folder,
    readonly other,
  ) {
    this.lake = { path: join(folder, 'lake') };
    // All worlds share these files, as they share the project's modules, which remember the files that they have read.
    this.outside = join(folder, '../outside');
    rmSync(this.outside, { recursive: true, force: true });
    for (const name of OUTSIDE.filter((other) => other !== 'taxes/b.csv')) this.#setOutside(name, 0);
  }

  /** A file keeps its size and its time. */
  #setOutside(name, value) {
    if (name === 'MODEL_TIP') return void Object.assign(process.env, { [name]: value });
    writeFile(join(this.outside, name), name.endsWith('.csv') ? `tax\n${value}\n` : String(value));
    utimesSync(join(this.outside, name), 1e9, 1e9);
  }

  /** The project as it is edited now. Each set of edits has a folder, since a module is loaded once. */
  async open(use, flags = {}) {
    const folder = join(this.folder, '..', Object.values(this.options).join('-'));
    const { factor, bonus, aggregate, ...rest } = this.options;
    const models = {
      'silver/extremes': `-- view: true\nSELECT customer, ${AGGREGATES[aggregate]} AS extreme FROM large GROUP BY ALL`,
      'gold/spread': 'SELECT customer, extreme, id FROM extremes JOIN orders USING (customer)',
      'gold/large_orders': 'SELECT * FROM large',
    };
    for (const [name, text] of Object.entries(models)) writeFile(join(folder, `models/${name}.sql`), text);
    writeFile(join(folder, 'ingot.config.mjs'), PROJECT);
    writeFile(
      join(folder, 'options.mjs'),
      Object.entries(rest)
        .map(([name, value]) => `export const ${name} = ${value};\n`)
        .join(''),
    );
    writeFile(join(folder, 'scale.mjs'), `export const scale = (amount) => amount * ${factor};\n`);
    writeFile(
      join(folder, 'rates.mjs'),
      `export const rates = new Map();\nconst register = (name, rate) => rates.set(name, rate);\nregister('bonus', ${bonus});\n`,
    );
    const project = await loadProject({
      config: join(folder, 'ingot.config.mjs'),
      lake: this.lake.path,
      set: [`folder=${this.outside}`],
      threads: '1',
      mayCreateBranch: true,
      ...flags,
    });
    globalThis.modelSources = {
      raw: [...this.files],
      journal: this.journal
        .filter(({ isLoaded }, at) => flags.lake || !isLoaded || at >= this.journal.length - 2)
        .map(({ file }) => file),
    };
    return withWorkspace(project, use);
  }

  async backfill(input, flags = {}, hooks = {}) {
    const result = await this.open((workspace) => runLocally(workspace, input, hooks), flags);
    const isWhole = input.select === 'm' && !input.from && !flags.lake && !flags.branch && result.failures.length === 0;
    if (isWhole) for (const entry of this.journal) entry.isLoaded = true;
    return result;
  }

  async apply(step) {
    if (step.put) {
      const rows = step.rows.map(({ customer, amount, late, stray }) => [
        ++this.#ids,
        stray === undefined ? `${late ?? step.put} 12:00:00Z` : stray,
        customer,
        amount,
      ]);
      this.files.set(step.put, rows);
      this.journal.push({ file: [`${step.put} ${this.journal.length}`, rows] });
    } else if (step.correct) {
      // One column's values swap between the rows of a file.
      const [rows, at] = [this.files.get(step.correct), ['id', 'at_time', 'customer', 'amount'].indexOf(step.swap)];
      const swapped = rows?.map((row, index) => row.with(at, rows.at(index - 1)[at]));
      if (swapped) this.files.set(step.correct, swapped);
    } else if (step.remove) this.files.delete(step.remove);
    else if (step.rename) {
      const rows = this.files.get(step.rename);
      if (this.files.delete(step.rename)) this.files.set(step.to, rows);
    } else if (step.outside) this.#setOutside(step.outside, step.value);
    else if (step.edit) this.options[step.edit] = step.value;
    else if (step.upkeep) {
      for (const action of step.upkeep) await this.other(action, this.lake, { key: `m/${step.table}` });
      this.#hasCleanedLog ||= step.upkeep.includes('clean log');
    } else if (step.vacuum) {
      await this.open(async (workspace) => {
        await clearStaging(workspace.lake);
        for (const asset of workspace.graph.assets) await vacuumAsset(workspace, asset);
      });
    } else if (step.promote) {
      if (step.promote === 'after a backfill') await this.apply({ select: 'm', branch: 'x' });
      const { tables } =
        (await this.open((workspace) => promote(workspace, {}, attempt), { branch: 'x' }).catch(unlessRefused)) ?? {};
      this.promoted += tables?.length ?? 0;
    } else {
      let left = step.stopAfter ?? Number.POSITIVE_INFINITY;
      const beforeTask = () => {
        if (left-- === 0) throw new Error('Stopped.');
      };
      const input = {
        select: step.select,
        from: step.month ?? undefined,
        to: step.month ?? undefined,
        force: step.force,
        drop: step.force,
      };
      const flags = { chunkRows: step.chunkRows, branch: step.branch };
      const result = await this.backfill(input, flags, { beforeTask }).catch(unlessRefused);
      if (result?.failures.length === 0 && step.select === 'm') await this.#assertTotalIsCurrent(flags);
    }
  }

  /** Whatever its range, a run that succeeds leaves nothing stale that the table over all months reads. */
  async #assertTotalIsCurrent(flags) {
    const statuses = await this.open(
      (workspace) => readStatus(workspace, selectAssets(workspace.graph, '+m/gold/total')),
      flags,
    );
    const stale = statuses.flatMap(({ asset, partitions }) =>
      partitions.flatMap(({ partition, state, causes }) =>
        state === 'stale' || (state === 'missing' && !asset.includes('bronze'))
          ? `${asset} ${partition}: ${causes}`
          : [],
      ),
    );
    assert.deepEqual(stale, []);
  }

  /** The reasons why a run over everything fails, after it has been told to drop what the source has lost. */
  async catchUp(input, flags = {}) {
    const mayGiveUp = ({ message }) =>
      /^Another engine has changed the rows/.test(message) && this.#hasCleanedLog && !input.drop;
    try {
      const { failures, built, checked } = await this.backfill({ select: 'm', ...input }, flags);
      if (failures.some(mayGiveUp)) return this.catchUp({ drop: true }, flags);
      return { errors: failures.map(({ message }) => message).sort(), work: [...built, ...checked] };
    } catch (error) {
      if (mayGiveUp(error) || (/would drop/.test(error.message) && !input.drop))
        return this.catchUp({ drop: true }, flags);
      if (/must be replaced whole/.test(error.message) && input.tick) return this.catchUp({}, flags);
      if (/byTime puts in no partition/.test(error.message)) return { errors: ['unplaced rows'] };
      throw error;
    }
  }

  tables(lake) {
    return this.open(async ({ graph }) => {
      const rows = await Promise.all(
        graph.assets.map(async (asset) => [asset.key, (await this.other('rows', lake, asset)) ?? []]),
      );
      return Object.fromEntries(rows);
    });
  }
}

test('a backfill that succeeds leaves the tables of a build from scratch, whatever came before', async (t) => {
  const numRuns = Number(process.env.MODEL_RUNS ?? 30);
  t.timeout(60_000 * (numRuns + 5));
  const [root, other] = [tempFolder(t), startOtherEngine()];
  t.teardown(other.stop);
  const outcomes = {
    compared: 0,
    'failed, as from scratch': 0,
    'had an empty source': 0,
    'tables promoted': 0,
  };
  let started = 0;
  await fc.assert(
    fc.asyncProperty(sequence, async ([first, changes, endsInTick]) => {
      const world = new World(join(root, `world-${started++}`), other);
      for (const step of [...first, { select: 'm', chunkRows: '1' }, ...changes]) await world.apply(step);
      outcomes['tables promoted'] += world.promoted;
      if (world.files.size === 0) return void outcomes['had an empty source']++;
      // What forwardOnly has held back is stale once the wrapper is gone.
      world.options.held = false;
      const { errors } = await world.catchUp(endsInTick ? TICK : {});
      if (errors.length === 0) assert.deepEqual(await world.catchUp({}), { errors: [], work: [] });

      const scratch = { path: join(world.folder, 'scratch') };
      const expected = await world.catchUp({}, { lake: scratch.path });
      assert.deepEqual(errors, expected.errors);
      if (errors.length > 0) return void outcomes['failed, as from scratch']++;
      const tables = await world.tables(world.lake);
      assert.deepEqual(tables, await world.tables(scratch));
      assert.equal(tables['m/bronze/journal'].length, world.journal.flatMap(({ file }) => file[1]).length);
      outcomes.compared++;
    }),
    { seed: Number(process.env.MODEL_SEED ?? 13), numRuns, endOnFailure: true, includeErrorInReport: true },
  );
  t.log(outcomes);
  t.true(outcomes.compared > numRuns / 2);
});
