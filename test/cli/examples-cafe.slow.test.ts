// The café example, through the command, against sums of whole cents that are taken from its files here.
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { parse } from 'csv-parse/sync';
import { ingot, ingotJson, ROOT, tempFolder } from '../support/ingot.js';
import { readDelta } from '../support/python.js';
import { serve } from '../ui/support.js';

const EXAMPLE = join(ROOT, 'examples/cafe');
const text = (path) => readFileSync(join(EXAMPLE, 'data', path), 'utf8');
const textsIn = (folder) => readdirSync(join(EXAMPLE, 'data', folder)).map((name) => text(`${folder}/${name}`));
const units = (amount) => BigInt(/^\$?(\d+\.\d+)$/.exec(amount)[1].replace('.', ''));
const sum = (values) => values.reduce((total, value) => total + value, 0n);
const monthOf = (time) => Number(time.slice(0, 7).replace('-', ''));

const rates = new Map(
  parse(text('stores.csv'), { columns: true }).map((row) => [Number(row.store_id), units(row.tax_rate)]),
);
const ORDERS = textsIn('orders')
  .flatMap((lines) => lines.trim().split('\n'))
  .map((line) => JSON.parse(line.replace(/:(\d+\.\d\d)/g, ':"$1"')))
  .map(({ order_id, store_id, ordered_at, items }) => {
    const subtotal = sum(items.map((item) => BigInt(item.quantity) * units(item.unit_price)));
    const tax = (subtotal * rates.get(store_id) + 50_000n) / 100_000n;
    return { order_id, store_id, month_id: monthOf(ordered_at), subtotal, tax };
  });
const REFUNDS = textsIn('refunds')
  .flatMap((csv) => parse(csv, { columns: true }))
  .map((row) => ({
    ...ORDERS.find(({ order_id }) => order_id === Number(row.order_id)),
    month_id: monthOf(row.refunded_at),
    amount: units(row.amount),
  }));

function books(belongs) {
  const [sales, tax] = ['subtotal', 'tax'].map((name) => sum(ORDERS.filter(belongs).map((order) => order[name])));
  const refunds = sum(REFUNDS.filter(belongs).map(({ amount }) => amount));
  return [sales, tax, refunds, sales + tax - refunds];
}

test('the books reconcile to the cent, and one cent astray stops the run', async (t) => {
  const cwd = tempFolder(t);
  cpSync(EXAMPLE, cwd, { recursive: true, filter: (path) => path !== join(EXAMPLE, 'lake') });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/ingot'));
  await ingotJson(['backfill', 'cafe', '--strict'], { cwd });
  const table = (name) => readDelta(join(cwd, 'lake/cafe', name));

  const [items, orders, ledger] = ['silver/order_items', 'gold/orders', 'gold/ledger'].map(table);
  t.deepEqual([orders.length, ledger.length], [180, 6]);
  for (const { order_id, subtotal, tax } of ORDERS) {
    const isOwn = (row) => row.order_id === order_id;
    const order = orders.find(isOwn);
    const refunded = sum(REFUNDS.filter(isOwn).map(({ amount }) => amount));
    t.deepEqual([order.subtotal, order.tax, order.refunded].map(units), [subtotal, tax, refunded]);
    t.is(sum(items.filter(isOwn).map((item) => units(item.tax))), tax);
    t.is(sum(order.paid_by.map(([, amount]) => units(amount))), subtotal + tax);
  }
  for (const { store_id, month_id, sales, tax, refunds, net } of ledger) {
    t.deepEqual(
      [sales, tax, refunds, net].map(units),
      books((row) => row.store_id === store_id && row.month_id === month_id),
    );
  }

  const ui = await serve([], { cwd });
  t.teardown(() => ui.stop());
  const { rows } = await ui.json('/_/charts/cafe/takings-by-store');
  t.deepEqual(
    rows.map(([, ...amounts]) => amounts.map(units)),
    [1, 2].map((id) => books((row) => row.store_id === id)),
  );
  const csv = await (await fetch(ui.link('/_/charts/cafe/takings-by-store.csv'))).text();
  t.deepEqual(parse(csv).slice(1), rows);
  t.regex(
    (await ui.json('/_/rows/cafe/bronze/receipts')).rows[0][3],
    /^\[\{"sku":"\w+","quantity":\d,"unit_price":"\d+\.\d\d"\}/,
  );
  t.regex((await ui.json('/_/rows/cafe/gold/orders')).rows[0][6], /^\{"\w+":"\d+\.\d\d"/);

  for (const [path, check] of [
    ['bank.csv', /the books agree with the bank: 1 row/],
    ['payments/2024-02.csv', /payments add up to the total: 1 row/],
  ] as const) {
    writeFileSync(
      join(cwd, 'data', path),
      text(path).replace(/(?<=\.\d)\d/, (cent) => String(Number(cent) ^ 1)),
    );
    const { status, stdout, stderr } = await ingot(['backfill', 'cafe'], { cwd });
    t.is(status, 1);
    t.regex(stdout + stderr, check);
  }
  t.deepEqual(table('gold/ledger'), ledger);
});
