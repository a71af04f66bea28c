import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { DataError } from '../../common/errors.js';
import { readParquet } from '../../engine/parquet.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { TransformContext } from '../../graph/model.js';
import type { InputFile } from './listing.js';
import { nameKey } from './records.js';
import type { Shape } from './rows.js';

/** The declared columns of a Parquet file. */
export async function parquetRows(file: InputFile, shape: Shape, { db, scratch }: TransformContext): Promise<Sql> {
  const path = join(scratch, randomUUID());
  await pipeline(await file.stream(), createWriteStream(path));
  const fields = await db.rows<{ column_name: string }>(sql`DESCRIBE FROM ${readParquet([path])}`);
  const selection = Object.keys(shape.columns).map((column, index) => {
    const field = fields.find(({ column_name }) => nameKey(column_name) === shape.names[index]);
    if (!field) throw new DataError(`Cannot read ${file.path}: it has no column "${column}".`);
    return sql`${sql.id(field.column_name)} AS ${sql.id(column)}`;
  });
  return sql`SELECT ${sql.join(selection)} FROM ${readParquet([path])}`;
}
