// Writes three months of a made-up café's files to data/. It counts in whole cents, and always writes the same.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = join(dirname(fileURLToPath(import.meta.url)), 'data');
const MONTHS = ['2024-01', '2024-02', '2024-03'];
const ORDERS_A_MONTH = 60;
const DAY_MS = 86_400_000;
/** Tax is in hundred-thousandths. */
const STORES = [
  { id: 1, name: 'Harbour', tax: 8875 },
  { id: 2, name: 'Old Town', tax: 6250 },
];
const PRODUCTS = [
  { sku: 'ESP', name: 'Espresso', cents: 290 },
  { sku: 'FLW', name: 'Flat white', cents: 435 },
  { sku: 'TEA', name: 'Pot of tea', cents: 310 },
  { sku: 'BUN', name: 'Cardamom bun', cents: 395 },
  { sku: 'TST', name: 'Cheese toastie', cents: 870 },
  { sku: 'BNS', name: 'Bag of beans', cents: 1999 },
];

let seed = 1;
function below(limit) {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % limit;
}
const pick = (choices) => choices[below(choices.length)];
const money = (cents) => `${Math.floor(cents / 100)}.${String(cents % 100).padStart(2, '0')}`;
const iso = (time) => new Date(time).toISOString().replace('.000', '');

const files = new Map();
function append(path, header, line) {
  files.set(path, `${files.get(path) ?? header}${line}\n`);
}
const ids = { order: 1000, payment: 5000, refund: 9000 };
const banked = new Map();
function bank(time, store, cents) {
  const key = `${iso(time).slice(0, 7)}-01,${store.id}`;
  banked.set(key, (banked.get(key) ?? 0) + cents);
}

function pay(order, store, time, method, cents) {
  const details =
    method === 'card' ? `"{""network"":""${pick(['debit', 'credit'])}"",""attempts"":${1 + below(2)}}"` : '';
  const line = [++ids.payment, order, iso(time), method, money(cents), details];
  append(`payments/${iso(time).slice(0, 7)}.csv`, 'payment_id,order_id,paid_at,method,amount,details\n', line);
  bank(time, store, cents);
}

function sell(time) {
  const [order, store] = [++ids.order, pick(STORES)];
  const items = Array.from({ length: 1 + below(3) }, () => ({ ...pick(PRODUCTS), quantity: 1 + below(3) }));
  const subtotal = items.reduce((sum, { cents, quantity }) => sum + cents * quantity, 0);
  const total = subtotal + Math.floor((subtotal * store.tax + 50_000) / 100_000);
  const lines = items.map(
    ({ sku, quantity, cents }) => `{"sku":"${sku}","quantity":${quantity},"unit_price":${money(cents)}}`,
  );
  const head = `"order_id":${order},"store_id":${store.id},"ordered_at":"${iso(time)}"`;
  append(`orders/${iso(time).slice(0, 7)}.jsonl`, '', `{${head},"items":[${lines}],"total":${money(total)}}`);

  const voucher = below(5) === 0 ? Math.min(500, total) : 0;
  if (voucher > 0) pay(order, store, time, 'voucher', voucher);
  if (total > voucher) pay(order, store, time, pick(['card', 'card', 'cash']), total - voucher);

  const [later, cents] = [time + below(20) * DAY_MS, pick([total, items[0].cents])];
  if (below(8) > 0 || !MONTHS.includes(iso(later).slice(0, 7))) return;
  const line = [++ids.refund, order, iso(later), `$${money(cents)}`];
  append(`refunds/${iso(later).slice(0, 7)}.csv`, 'refund_id,order_id,refunded_at,amount\n', line);
  bank(later, store, -cents);
}

for (const month of MONTHS) {
  const opening = Date.parse(`${month}-01T08:00Z`);
  const times = Array.from({ length: ORDERS_A_MONTH }, () => opening + below(28) * DAY_MS + below(36_000) * 1000);
  for (const time of times.sort((a, b) => a - b)) sell(time);
}
for (const { id, name, tax } of STORES)
  append('stores.csv', 'store_id,name,tax_rate\n', [id, name, `0.${String(tax).padStart(5, '0')}`]);
for (const { sku, name } of PRODUCTS) append('products.csv', 'sku,name\n', [sku, name]);
for (const [key, cents] of [...banked].sort()) append('bank.csv', 'month,store_id,amount\n', [key, money(cents)]);

for (const [path, text] of files) {
  mkdirSync(dirname(join(FOLDER, path)), { recursive: true });
  writeFileSync(join(FOLDER, path), text);
}
