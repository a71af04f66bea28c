import { rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { hasReceipt, writeReceipt } from '../../../src/core/lake/receipts.js';
import { sweep, vacuum } from '../../../src/core/lake/sweep.js';
import { filesIn, tempFolder } from '../../support/ingot.js';
import { append, cleanLog, deltaRs, KEY, plain, prepare, SCHEMA } from './tables.js';

const receiptOf = async (table, partition) => table.receipt(await table.snapshot(), partition);
const receiptFiles = (table) => filesIn(table.url).filter((path) => path.startsWith('_ingot/receipts/'));

test('a receipt stays until the next one, and spent and abandoned ones go', async (t) => {
  const table = plain(tempFolder(t));
  await append(table, '201501', 'SELECT 1 AS id', { receipt: 'first' });
  const late = await prepare(table, '201501', 'SELECT 9 AS id');
  await append(table, '201501', 'SELECT 2 AS id');
  t.is(await receiptOf(table, '201501'), 'first');
  await append(table, '201501', 'SELECT 3 AS id', { receipt: 'second' });
  t.false(await table.commit({ ...late, receipt: 'late' }));
  t.is(receiptFiles(table).length, 1);

  await writeReceipt(table.lake.store, KEY, { partition: '201501', generation: 3, text: 'slow' });
  await sweep(table);
  t.is(receiptFiles(table).length, 2);
  await vacuum(table, SCHEMA);
  t.is(receiptFiles(table).length, 1);
  t.is(await receiptOf(table, '201501'), 'second');
  t.false(hasReceipt(await table.snapshot(), '201502'));

  rmSync(join(table.url, receiptFiles(table)[0]));
  await t.throwsAsync(receiptOf(table, '201501'), { message: /_ingot\/receipts\/201501\/\d+ is missing/ });
});

test("a receipt outlives another engine's upkeep, and the log tells what that did for as long as it is there", async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  for (const id of [1, 2, 3, 4])
    await append(table, `20150${1 + (id % 2)}`, `SELECT ${id} AS id`, { receipt: `r${id}` });
  const own = (await table.snapshot()).partitions.get('201501').map(({ add }) => add);
  deltaRs(
    table,
    'table.optimize.compact()',
    'table.delete("id = 3")',
    'table.vacuum(0, dry_run=False, enforce_retention_duration=False, full=True)',
    'table.create_checkpoint()',
  );
  const snapshot = await table.snapshot();
  t.deepEqual(await table.lastOwnFiles(snapshot, '201501'), own);
  t.true(await table.isOnlyRearranged(snapshot, '201501'));
  t.false(await table.isOnlyRearranged(snapshot, '201502'));

  cleanLog(table, snapshot.version);
  const later = plain(root);
  t.is(await receiptOf(later, '201501'), 'r4');
  t.is(await later.lastOwnFiles(await later.snapshot(), '201501'), undefined);
  t.false(await later.isOnlyRearranged(await later.snapshot(), '201501'));
});
