// Random sequences of edits, source changes, other engines' upkeep, partial backfills and branches. After each, a
// backfill that succeeds must leave the tables of a build from scratch. MODEL_RUNS and MODEL_SEED set how many and which.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { loadProject } from '../../../src/cli/project.js';
import { vacuumAsset } from '../../../src/core/build/clean-up.js';
import { promote } from '../../../src/core/build/promote.js';
import { clearStaging } from '../../../src/core/build/staging.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { ROOT, tempFolder, writeFile } from '../../support/ingot.js';
import { attempt, runLocally } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';

const PROJECT = readFileSync(join(ROOT, 'test/fixtures/model.config.mjs'), 'utf8');
const DAYS = ['2020-01-06', '2020-01-30', '2020-02-01', '2020-04-20'];
const MONTHS = ['2020-01', '2020-02', '2020-04'];
const TABLES = ['bronze/raw', 'bronze/journal', 'silver/orders', 'silver/latest', 'gold/revenue', 'gold/total'];
const EDITS = {
  minimum: [0, 2],
  factor: [1, 2],
  limit: [99, 50, 8],
  inserted: [false, true],
  weeks: [true, false],
  retyped: [false, true],
  repartitioned: [false, true],
};

const row = fc.record({
  customer: fc.constantFrom('a', 'b', 'c'),
  amount: fc.integer({ min: 1, max: 9 }),
  late: fc.option(fc.constantFrom(...DAYS), { freq: 2 }),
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
  fc.constant({ vacuum: true }),
  promotion,
);
const sequence = fc.tuple(
  fc.array(put, { minLength: 2, maxLength: 3 }),
  fc.array(change, { minLength: 4, maxLength: 8 }),
);

function unlessRefused(error) {
  const refusal =
    /^Stopped|would drop|nothing to load|must be replaced whole|has no branch|cannot be promoted|from other code/;
  if (!refusal.test(error.message)) throw error;
}

class World {
  options = Object.fromEntries(Object.entries(EDITS).map(([name, [first]]) => [name, first]));
  files = new Map();
  /** Every file that the append-only source has had. It offers only those that are not loaded and the last two. */
  journal = [];
  promoted = 0;
  #ids = 0;

  constructor(
    readonly folder,
    readonly other,
  ) {
    this.lake = { path: join(folder, 'lake') };
  }

  /** The project as it is edited now. Each set of edits has a folder, since a module is loaded once. */
  async open(use, flags = {}) {
    const folder = join(this.folder, '..', Object.values(this.options).join('-'));
    const { factor, ...rest } = this.options;
    writeFile(join(folder, 'ingot.config.mjs'), PROJECT);
    writeFile(
      join(folder, 'options.mjs'),
      Object.entries(rest)
        .map(([name, value]) => `export const ${name} = ${value};\n`)
        .join(''),
    );
    writeFile(join(folder, 'scale.mjs'), `export const scale = (amount) => amount * ${factor};\n`);
    const project = await loadProject({
      config: join(folder, 'ingot.config.mjs'),
      lake: this.lake.path,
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
      const rows = step.rows.map(({ customer, amount, late }) => [
        ++this.#ids,
        `${late ?? step.put} 12:00:00Z`,
        customer,
        amount,
      ]);
      this.files.set(step.put, rows);
      this.journal.push({ file: [`${step.put} ${this.journal.length}`, rows] });
    } else if (step.remove) this.files.delete(step.remove);
    else if (step.edit) this.options[step.edit] = step.value;
    else if (step.upkeep)
      for (const action of step.upkeep) await this.other(action, this.lake, { key: `m/${step.table}` });
    else if (step.vacuum) {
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
      };
      await this.backfill(input, { chunkRows: step.chunkRows, branch: step.branch }, { beforeTask }).catch(
        unlessRefused,
      );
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
  const numRuns = Number(process.env.MODEL_RUNS ?? 8);
  t.timeout(60_000 * (numRuns + 5));
  const [root, other] = [tempFolder(t), startOtherEngine()];
  t.teardown(other.stop);
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(ROOT, join(root, 'node_modules/ingot'));
  const outcomes = {
    compared: 0,
    'failed a check, as from scratch': 0,
    'had an empty source': 0,
    'tables promoted': 0,
  };
  let started = 0;
  await fc.assert(
    fc.asyncProperty(sequence, async ([first, changes]) => {
      const world = new World(join(root, `world-${started++}`), other);
      for (const step of [...first, { select: 'm', chunkRows: '1' }, ...changes]) await world.apply(step);
      outcomes['tables promoted'] += world.promoted;
      const result = await world.backfill({ select: 'm' }).catch(async (error) => {
        if (/nothing to load/.test(error.message)) return undefined;
        if (!/would drop/.test(error.message)) throw error;
        await world.backfill({ select: 'm/bronze/raw', force: true, from: MONTHS[0] });
        return world.backfill({ select: 'm' });
      });
      // A month that the source no longer has at all stays, until it is asked for.
      const dropped =
        result &&
        (await world.backfill({ select: 'm/bronze/raw', from: MONTHS[0] }).then(
          () => false,
          () => true,
        ));
      if (dropped) await world.backfill({ select: 'm/bronze/raw', force: true, from: MONTHS[0] });
      if (!result || world.files.size === 0) return void outcomes['had an empty source']++;
      const last = await world.backfill({ select: 'm' });
      if (!dropped && result.failures.length === 0) assert.deepEqual([last.built, last.checked], [[], []]);

      const scratch = { path: join(world.folder, 'scratch') };
      const expected = await world.backfill({ select: 'm' }, { lake: scratch.path });
      assert.deepEqual(
        last.failures.map(({ message }) => message).sort(),
        expected.failures.map(({ message }) => message).sort(),
      );
      if (expected.failures.length > 0) return void outcomes['failed a check, as from scratch']++;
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
