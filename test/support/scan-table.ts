import { readTable } from '../../src/core/lake/forks.js';
import { schemaOf } from '../../src/core/lake/schema.js';

/** All of a table as it is now. One that was never built is empty, with the columns it is declared to have. */
export async function scanTable(lake, scanner, key, declared) {
  const { table, snapshot } = await readTable(lake, key);
  const { metadata, partitions } = snapshot;
  return scanner.scan(table, metadata ? schemaOf(metadata) : declared, [...partitions.values()].flat());
}
