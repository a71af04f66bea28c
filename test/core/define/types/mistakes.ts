// Compiled, never run: each mistake must be an error, and all else must pass.
import { artifact, asset, byKey, byTime, monthly, multiAsset, references, sql, unique, warning } from 'ingot';

const key = 'p/l/x';
const query = () => sql``;
const { events } = multiAsset({
  key,
  partitions: monthly('month_id'),
  outputs: { events: { columns: { id: 'long', at: 'timestamp' }, checks: [unique('id', 'month_id')] } },
  shared: () => ({ ids: sql`` }),
  query: ({ ids }) => ({ events: ids }),
});
asset({
  key,
  inputs: { events: byTime(events, 'at') },
  columns: { id: 'long' },
  checks: [warning(references('id', events, 'month_id'))],
  query: ({ events }) => events,
});

asset({ key, columns: { id: 'long' }, checks: [unique('id', { ignoreNulls: true })], query });
asset({ key, columns: { id: 'long', n: 'long' }, checks: [warning(unique('id', 'n', { ignoreNulls: true }))], query });
asset({ key, columns: { id: 'long' }, checks: [unique(...(['id'] as 'id'[]))], query });

// @ts-expect-error: no such column, with options
asset({ key, columns: { id: 'long' }, checks: [unique('nope', { ignoreNulls: true })], query });
// @ts-expect-error: no such option
unique('id', { ignoreNull: true });
// @ts-expect-error: no such column
asset({ key, columns: { id: 'long' }, checks: [unique('nope')], query });
// @ts-expect-error: no such column, inside a warning
asset({ key, columns: { id: 'long' }, checks: [warning(unique('nope'))], query });
// @ts-expect-error: no such column in the target
references('id', events, 'nope');
// @ts-expect-error: no such input
asset({ key, inputs: { events }, columns: { id: 'long' }, query: ({ nope }) => nope });
// @ts-expect-error: an input is an asset, not its key
asset({ key, inputs: { events: key }, columns: { id: 'long' }, query });
// @ts-expect-error: not a Delta type
asset({ key, columns: { id: 'ubigint' }, query });
// @ts-expect-error: plain text is not SQL
asset({ key, columns: { id: 'long' }, query: () => 'SELECT 1' });
// @ts-expect-error: not a time column
byTime(events, 'id');
// @ts-expect-error: an output has no query
multiAsset({ key, outputs: { a: { columns: { id: 'long' } } }, query: () => ({ b: sql`` }) });

const partitions = [monthly('month_id'), byKey('shop', ['a']), byKey('till', { from: events, column: 'id' })];
asset({
  key,
  partitions,
  columns: { id: 'long' },
  checks: [unique('shop')],
  query: (_, { partition: { keys } }) => sql`${keys.shop} ${keys.till}`,
});
// @ts-expect-error: no such key
asset({ key, partitions, columns: { id: 'long' }, query: (_, { partition }) => sql`${partition.keys.shpo}` });
// @ts-expect-error: time is no key
asset({ key, partitions, columns: { id: 'long' }, transform: (_, { partition }) => sql`${partition.keys.month_id}` });
// @ts-expect-error: it has no keys
artifact({ key, transform: (_, { partition }) => partition.keys.shop });
// @ts-expect-error: no such column for keys
byKey('shop', { from: events, column: 'nope' });
// @ts-expect-error: no such input to cut
asset({ key, inputs: { events }, chunkBy: { nope: 'id' }, columns: { id: 'long' }, query });
