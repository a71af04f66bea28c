import { type DuckDBType, type DuckDBValueConverter, type JS, DuckDBTypeId as Type } from '@duckdb/node-api';
import type { Asset } from '../core/define/model.js';
import { toPlainValue } from '../core/engine/connection.js';
import type { Sql } from '../core/engine/sql.js';
import { tableSchema } from '../core/lake/asset-table.js';
import { refuseBrokenPartitions } from '../core/lake/fork.js';
import type { LiveFile, Snapshot } from '../core/lake/log.js';
import type { Scanner } from '../core/lake/scan.js';
import { schemaOf } from '../core/lake/schema.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { Cell, Rows } from './api.js';

const TEXT_LIMIT = 1000;
const TIME_TYPES = [Type.DATE, Type.TIMESTAMP, Type.TIMESTAMP_TZ];
const NUMBER_TYPE = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\))$/;

function typeOf(type: DuckDBType): Rows['columns'][number]['type'] {
  if (TIME_TYPES.includes(type.typeId)) return 'time';
  return NUMBER_TYPE.test(type.toString()) ? 'number' : 'text';
}

function cellOf(value: unknown): Cell {
  if (value === null || typeof value === 'boolean') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  const spell = (_: string, item: unknown): unknown => (typeof item === 'bigint' ? cellOf(item) : item);
  const text = typeof value === 'string' ? value : JSON.stringify(value, spell);
  return text.length > TEXT_LIMIT ? `${text.slice(0, TEXT_LIMIT).replace(/\p{Cs}$/u, '')}…` : text;
}

/** A map reads best as an object. */
const toShownValue: DuckDBValueConverter<JS> = (value, type, convert) => {
  const plain = toPlainValue(value, type, convert);
  if (type.typeId !== Type.MAP || plain === null) return plain;
  const nameOf = (key: JS): string =>
    key instanceof Uint8Array ? Buffer.from(key).toString('hex') : String(cellOf(key) ?? key);
  return Object.fromEntries((plain as { key: JS; value: JS }[]).map(({ key, value }) => [nameOf(key), value]));
};

/** The first rows of a query, as JSON can carry them. */
export function readRows({ engine }: Workspace, query: Sql, limit: number, signal: AbortSignal): Promise<Rows> {
  return engine.withSession(async ({ connection }) => {
    signal.throwIfAborted();
    const reader = await connection.streamAndReadUntil(query.text, limit + 1);
    // An interrupted stream can end as if it were whole.
    signal.throwIfAborted();
    const rows = reader.convertRows(toShownValue);
    return {
      columns: reader.columnTypes().map((type, index) => ({ name: reader.columnName(index), type: typeOf(type) })),
      rows: rows.slice(0, limit).map((row) => row.map(cellOf)),
      truncated: rows.length > limit,
    };
  }, signal);
}

/** Some of a table's files, with the columns that the table has, which may be fewer than the code declares by now. */
export function scanSome(
  { lake }: Workspace,
  scanner: Scanner,
  asset: Asset,
  snapshot: Snapshot,
  files: readonly LiveFile[],
): Promise<Sql> {
  if (lake.branch !== undefined) refuseBrokenPartitions(asset.key, lake.branch, snapshot);
  const { metadata } = snapshot;
  return scanner.scan(lake.table(asset.key), metadata ? schemaOf(metadata) : tableSchema(asset), files);
}
