// The tables of the new project, with their names and types in dbt and in Ingot.
import { exactType } from '../../core/define/inferred-columns.js';
import { COLUMN_NAME, type ColumnType } from '../../core/engine/columns.js';
import type { DbtNode } from './manifest.js';

export interface DbtColumn {
  name: string;
  /** As DuckDB spells it. */
  type: string;
}

export interface Column {
  name: string;
  type: ColumnType;
  dbt: DbtColumn;
}

/** An entry of `checks` in a .sql file. */
export type CheckEntry = { severity?: 'warning' } & (
  | { notNull: string }
  | { unique: string | { columns: string[]; ignoreNulls: true } }
  | { acceptedValues: { column: string; values: (string | number)[] } }
  | { references: { column: string; table: string; to: string } }
  | { rowCount: { max: 0 } }
  | { check: string; sql: string }
);

/** The options of a `fileAsset` that say how to read its files. */
export interface FileOptions {
  format: string;
  files: RegExp;
  delimiter?: string;
  header?: 'first';
  quotes?: 'csv';
  decimal?: 'point';
  mayLack?: true;
}

export interface Table {
  node: DbtNode;
  layer: string;
  /** No other table of the project has it. */
  name: string;
  columns: Column[];
  checks: CheckEntry[];
  /** One of these is set by the conversion. */
  sql?: string;
  file?: FileOptions;
  /** A comment above its SQL. */
  remark?: string;
  isConverted: boolean;
}

function snakeCase(text: string, kept: RegExp): string {
  return [...text.toLowerCase()]
    .map((character) => (kept.test(character) ? character : ' '))
    .join('')
    .trim()
    .replace(/ +/g, '_');
}

/** A part of an asset's key. */
export function keyPart(text: string): string {
  const name = snakeCase(text.normalize('NFKD').replace(/\p{M}/gu, ''), /[a-z0-9_]/);
  return /^[a-z]/.test(name) ? name : `t_${name.replace(/^_+/, '')}`;
}

/** Takes the first choice that is free, or else the last with a number. */
export function claim(taken: Set<string>, ...choices: string[]): string {
  let name = choices.find((choice) => !taken.has(choice));
  for (let count = 2; name === undefined || taken.has(name); count++) name = `${choices.at(-1)}_${count}`;
  taken.add(name);
  return name;
}

/** Whether Delta has no like for a type, such as an interval. The import casts those to text. */
export const needsText = (type: string): boolean => exactType(type) === undefined;

export const storedTypeOf = (type: string): ColumnType => exactType(type) ?? 'string';

/** A name that Delta cannot store, such as `Total (NOK)`, becomes `total_nok`. */
export function storedColumns(columns: readonly DbtColumn[]): Column[] {
  const taken = new Set(columns.map(({ name }) => name.toLowerCase()));
  return columns.map((dbt) => {
    const letters = COLUMN_NAME.test(dbt.name) ? dbt.name : snakeCase(dbt.name, COLUMN_NAME) || 'column';
    // An object puts a key such as 2024 first, which would change the order of the columns.
    const name = letters.replace(/^\d+$/, '_$&');
    return { name: name === dbt.name ? name : claim(taken, name), type: storedTypeOf(dbt.type), dbt };
  });
}

export const isRenamed = (column: Column): boolean => column.name !== column.dbt.name;

/** By the name that dbt's YAML gives, with or without quotes. */
export function findColumn({ columns }: Table, given: unknown): Column | undefined {
  const name = String(given)
    .replace(/^"(.*)"$/s, '$1')
    .toLowerCase();
  return columns.find(({ dbt }) => dbt.name.toLowerCase() === name);
}
