import { createHash, randomUUID } from 'node:crypto';
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { groupBy } from '../../../common/group-by.js';
import { duckdbType, mapScalars, type Scalar, storedType, type Type } from '../../../engine/columns.js';
import { convertScalars } from '../../../engine/nested.js';
import { cast } from '../../../engine/parquet.js';
import type { Database } from '../../../engine/session.js';
import { type Sql, sql } from '../../../engine/sql.js';
import { quote } from './json-values.js';
import type { Shape } from './shape.js';

const HELD_BYTES = 8_000_000;
/** Each is a branch of the query that reads the spool. */
const MOST_LAYOUTS = 64;
/** DuckDB takes a buffer of twice its limit on a JSON record for each thread, so the limit follows the files. */
const SMALLEST_OBJECT_LIMIT = 1 << 24;

/** How DuckDB gets the table's columns from some files: `SELECT <columns> FROM <reader>(files, <options>) <filter>`. */
export interface Layout {
  reader: 'read_csv' | 'read_json' | 'read_parquet';
  columns: Sql;
  options: Sql;
  filter?: Sql;
  /** Keeps files apart that the rest does not. */
  schema?: string;
}

export interface SpoolFile {
  layout: Layout;
  path: string;
  /** Of scratch space. 0 for a file that the spool did not write, and must not remove. */
  bytes: number;
}

/** A value that is in the spool's JSON already. */
export class Encoded {
  constructor(readonly json: string) {}
}

/** The types that the spool's JSON holds as another, with the ways there and back in SQL. */
const STORED_AS: Partial<
  Record<Scalar['kind'], { kind: 'long' | 'string'; to(value: Sql): Sql; from(value: Sql, type: Scalar): Sql }>
> = {
  timestamp: { kind: 'long', to: (x) => sql`epoch_us(${x})`, from: (x) => sql`make_timestamptz(${x})` },
  date: { kind: 'long', to: (x) => sql`epoch_us(${x})`, from: (x) => sql`make_timestamp(${x})::DATE` },
  binary: { kind: 'string', to: (x) => sql`to_base64(${x})`, from: (x) => sql`from_base64(${x})` },
  decimal: { kind: 'string', to: (x) => sql`${x}::VARCHAR`, from: cast },
};

/** A column that a file does not have. Like every `json` value in the spool, one of that type is text. */
export function nullOf(type: Type): Sql {
  return cast(sql`NULL`, storedType(type));
}

/** The text of an `Encoded`. */
export function encodeInSql(type: Type, value: Sql): Sql {
  return sql`to_json(${convertScalars<Scalar>(value, type, (x, { kind }) => STORED_AS[kind]?.to(x))})::VARCHAR`;
}

export function encode(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (Object.is(value, -0)) return '-0.0';
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Encoded) return value.json;
  if (value instanceof Map) return `{${[...value].map(([name, member]) => `${quote(name)}:${encode(member)}`)}}`;
  return Buffer.isBuffer(value) ? `"${value.toString('base64')}"` : `[${(value as unknown[]).map(encode)}]`;
}

export function jsonLayout(types: readonly [key: string, type: string][], columns: readonly Sql[]): Layout {
  const declared = sql.join(types.map(([key, type]) => sql`${sql.id(key)}: ${type}`));
  const options = sql`format = 'newline_delimited', records = true, compression = 'uncompressed', columns = {${declared}}`;
  return { reader: 'read_json', columns: sql.join(columns), options };
}

function layoutOfRows({ targets }: Shape): Layout {
  const inSpool = (scalar: Scalar): Scalar => {
    const kind = STORED_AS[scalar.kind]?.kind;
    return kind ? { kind } : scalar;
  };
  return jsonLayout(
    targets.map(({ index, type }) => [
      String(index),
      duckdbType(mapScalars<Scalar, Scalar>(storedType(type), inSpool)),
    ]),
    targets.map(({ index, type, column }) => {
      const value = convertScalars<Scalar>(sql.id(String(index)), type, (x, scalar) =>
        STORED_AS[scalar.kind]?.from(x, scalar),
      );
      return sql`${value} AS ${sql.id(column)}`;
    }),
  );
}

const PACKED: Layout = { reader: 'read_parquet', columns: sql`*`, options: sql`union_by_name = false` };
const PACKING = sql`FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ROW_GROUP_SIZE 20480`;

const KEYS = new WeakMap<Layout, string>();

/** The same for equal layouts, which threads make separately. */
function keyOf(layout: Layout): string {
  if (!KEYS.has(layout)) KEYS.set(layout, createHash('sha256').update(JSON.stringify(layout)).digest('base64'));
  return KEYS.get(layout) as string;
}

export function scanOf(files: readonly SpoolFile[]): Sql {
  const scans = groupBy(files, ({ layout }) => keyOf(layout)).map(([, group]) => {
    const { reader, columns, options, filter = sql`true` } = (group[0] as SpoolFile).layout;
    const largest = group.reduce((most, { bytes }) => Math.max(most, bytes), SMALLEST_OBJECT_LIMIT);
    const limit = reader === 'read_json' ? sql`, maximum_object_size = ${largest}` : sql``;
    const paths = sql.paths(group.map(({ path }) => path));
    return sql`SELECT ${columns} FROM ${sql.raw(reader)}(${paths}, hive_partitioning = false, ${options}${limit}) AS line
      WHERE ${filter}`;
  });
  return sql.join(scans, sql` UNION ALL `);
}

export function removeFiles(files: readonly SpoolFile[]): void {
  for (const { path, bytes } of files) if (bytes > 0) rmSync(path, { force: true });
}

/** Rows on their way to the table, as files in scratch that DuckDB can read. It holds a few megabytes in memory. */
export class Spool {
  readonly files: SpoolFile[] = [];
  #lines: string[] = [];
  #texts: { layout: Layout; text: Buffer }[] = [];
  #held = 0;
  #filesWeighed = 0;

  constructor(
    readonly shape: Shape,
    readonly folder: string,
  ) {}

  /** Takes the values of one row, in the order of the columns. */
  addRow(row: readonly unknown[]): void {
    let line = '';
    for (let index = 0; index < row.length; index++) {
      if (row[index] !== null && row[index] !== undefined) line += `,"${index}":${encode(row[index])}`;
    }
    this.#lines.push(`{${line.slice(1)}}\n`);
    this.#hold(line.length + 2);
  }

  /** Takes whole records as the file had them. */
  addText(layout: Layout, text: Buffer): void {
    this.#texts.push({ layout, text });
    this.#hold(text.length);
  }

  /** Takes a file that `write` makes. */
  addFile(layout: Layout, write: (path: string) => void): void {
    const path = join(this.folder, randomUUID());
    write(path);
    this.files.push({ layout, path, bytes: statSync(path).size });
  }

  /** Takes over another's rows. Those of many small files end up in one. */
  addAll(other: Spool): void {
    this.files.push(...other.files);
    for (const line of other.#lines) this.#lines.push(line);
    for (const text of other.#texts) this.#texts.push(text);
    this.#hold(other.#held);
  }

  /** Writes what is held, and gives all the files. */
  flush(): SpoolFile[] {
    if (this.#lines.length > 0) this.#write(layoutOfRows(this.shape), Buffer.from(this.#lines.join('')));
    for (const [, group] of groupBy(this.#texts, ({ layout }) => keyOf(layout))) {
      const [{ layout, text }] = group as [(typeof group)[0]];
      this.#write(layout, group.length === 1 ? text : Buffer.concat(group.map(({ text }) => text)));
    }
    [this.#lines, this.#texts, this.#held] = [[], [], 0];
    return this.files;
  }

  /** Keeps scratch small beside a huge file, and the final query short beside many different ones. */
  async packIfLarge(db: Database, limit: number): Promise<void> {
    if (this.files.length === this.#filesWeighed) return;
    this.#filesWeighed = this.files.length;
    const loose = this.files.filter(({ layout }) => layout !== PACKED);
    const isLarge = loose.reduce((sum, { bytes }) => sum + bytes, 0) > limit;
    if (!isLarge && new Set(loose.map(({ layout }) => keyOf(layout))).size <= MOST_LAYOUTS) return;
    const path = join(this.folder, randomUUID());
    await db.run(sql`COPY (${scanOf(loose)}) TO ${path} (${PACKING})`);
    removeFiles(loose);
    const packed = this.files.filter(({ layout }) => layout === PACKED);
    this.files.splice(0, this.files.length, ...packed, { layout: PACKED, path, bytes: statSync(path).size });
    this.#filesWeighed = this.files.length;
  }

  #hold(bytes: number): void {
    this.#held += bytes;
    if (this.#held >= HELD_BYTES) this.flush();
  }

  #write(layout: Layout, content: Buffer): void {
    this.addFile(layout, (path) => writeFileSync(path, content));
  }
}
