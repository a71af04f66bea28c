import type { RecordBatch } from 'apache-arrow';
import type { Columns } from './columns.js';

/**
 * Turns plain objects into Arrow record batches of a few megabytes each, as they are needed.
 *
 * A property that is left out is NULL. A `long` is a bigint or a safe integer. A `timestamp` or `date` is a Date, ISO
 * text (UTC unless it has an offset) or a bigint of microseconds. Any other value or property is a `DataError`.
 *
 * @example toBatches({ id: 'long', seen_at: 'timestamp' }, [{ id: 1n, seen_at: new Date() }])
 */
export function toBatches(
  columns: Columns,
  rows: Iterable<object> | AsyncIterable<object>,
): AsyncIterable<RecordBatch> {
  return Symbol.asyncIterator in rows
    ? batchesOf(columns, rows, (row) => [row])
    : batchesOf(columns, [rows], (all) => all);
}

/** The same for rows that come many at a time, which spares a promise for each. */
export async function* batchesOf<Page>(
  columns: Columns,
  pages: AsyncIterable<Page> | Iterable<Page>,
  rowsOf: (page: Page) => Iterable<object>,
): AsyncIterable<RecordBatch> {
  const builder = new (await import('./arrow/rows.js')).BatchBuilder(columns);
  for await (const page of pages) {
    for (const row of rowsOf(page)) {
      builder.add(row);
      if (builder.isFull) yield builder.take();
    }
  }
  if (!builder.isEmpty) yield builder.take();
}
