// Tables of many partitions, whose commits must cost no more than those of a small one.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { writeAdd } from '../../../src/core/lake/add.js';
import { newFilePath } from '../../../src/core/lake/table.js';
import { tempFolder } from '../../support/ingot.js';
import { deltaRs, logFile, plain, SCHEMA } from './tables.js';

/** Commits a new partition, whose file is only in the log. */
async function addPartition(table, number) {
  const [base, values] = [await table.snapshot(), { m: String(number) }];
  const file = { path: newFilePath(SCHEMA, values, base), size: 1, rows: 1, statistics: {} };
  const add = [writeAdd(file, SCHEMA, values, {})];
  return table.commit({ schema: SCHEMA, partition: values.m, base, add, remove: [] });
}

const checkpointsOf = (table) =>
  readdirSync(join(table.url, '_delta_log')).flatMap((name) =>
    /\.parquet$/.test(name) ? Number.parseInt(name, 10) : [],
  );

test('a long log gets fewer checkpoints and listings, and its writers still see each other and its damage', async (t) => {
  const root = tempFolder(t);
  const [first, second] = [plain(root), plain(root)];
  for (let number = 0; number < 200; number++) await addPartition(number % 3 ? first : second, number);
  t.deepEqual(checkpointsOf(first), [20, 40, 60, 80, 120, 160]);
  await first.checkpointLongTail();
  t.is(checkpointsOf(first).at(-1), 199);

  const { store } = first.lake;
  const { paths } = store;
  let listings = 0;
  store.paths = (...given) => ++listings && paths.apply(store, given);
  for (let read = 0; read < 70; read++) await first.snapshot();
  t.is(listings, 10);

  deltaRs(first, 'assert len(table.file_uris()) == 200', 'table.delete("m = 7")');
  t.like(await first.snapshot(), { version: 200, partitions: { size: 199 } });
  for (const number of [200, 201]) await addPartition(second, number);
  rmSync(logFile(first, 201));
  await t.throwsAsync(first.snapshot(), { message: /gap/ });
  rmSync(logFile(first, 202));
  await t.throwsAsync(second.snapshot(), { message: /behind its files/ });
});
