// The scan floor: DuckDB counts a folder's gzip files by type, and writes nothing.
import { DuckDBInstance } from '@duckdb/node-api';

const connection = await (await DuckDBInstance.create()).connect();
const counts = await connection.runAndReadAll(
  "SELECT type, count(*) FROM read_json($1, format = 'newline_delimited', columns = {type: 'VARCHAR'}) GROUP BY type",
  [`${process.argv[2]}/*.json.gz`],
);
console.log(counts.getRows().reduce((sum, [, count]) => sum + Number(count), 0));
