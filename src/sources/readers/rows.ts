import { UsageError } from '../../common/errors.js';
import type { Columns, ColumnType } from '../../engine/columns.js';
import type { Row } from '../../engine/session.js';
import { type Entry, type Header, nameKey } from './records.js';
import { type Conventions, needsDecimalMark, parseValue } from './values.js';

const NAMES_REMEMBERED = 10_000;

interface Target {
  column: string;
  type: ColumnType;
}

function complaint({ column, type }: Target, field: unknown, conventions: Conventions): string {
  const shown = JSON.stringify(field).slice(0, 60);
  return needsDecimalMark(field, type, conventions)
    ? `${column} could be read two ways: ${shown} needs --set decimal=point or --set decimal=comma`
    : `${column} is not of type ${type}: ${shown}`;
}

/** Says which field of a record goes to which column, and gives it the column's type. */
export class Shape implements Header {
  readonly names: string[];
  readonly required: string[];
  readonly #targets = new Map<string, Target>();
  readonly #keys = new Map<string, string>();

  constructor(
    readonly columns: Columns,
    fields: Readonly<Record<string, string | undefined>>,
    readonly requiredColumns: readonly string[],
  ) {
    const keyOf = (column: string): string => nameKey((Object.hasOwn(fields, column) && fields[column]) || column);
    for (const [column, type] of Object.entries(columns)) {
      const rival = this.#targets.get(keyOf(column))?.column;
      if (rival) throw new UsageError(`The columns ${rival} and ${column} would read the same field.`);
      this.#targets.set(keyOf(column), { column, type });
    }
    this.names = [...this.#targets.keys()];
    this.required = requiredColumns.map(keyOf);
  }

  /** The row, or why there is none. */
  rowOf({ names, values, fault }: Entry, conventions: Conventions): Row | string {
    const row: Row = {};
    const problem = fault ?? this.#fill(row, '', names, values, conventions);
    if (problem) return problem;
    if (Object.keys(row).length === 0) return 'none of its fields is a column of the table';
    const missing = this.requiredColumns.find((column) => (row[column] ?? null) === null);
    return missing ? `no ${missing}` : row;
  }

  #keyOf(name: string): string {
    let key = this.#keys.get(name);
    if (key === undefined) {
      key = nameKey(name);
      if (this.#keys.size < NAMES_REMEMBERED) this.#keys.set(name, key);
    }
    return key;
  }

  #fill(
    row: Row,
    prefix: string,
    names: Entry['names'],
    values: Entry['values'],
    conventions: Conventions,
  ): string | undefined {
    for (let index = 0; index < names.length; index++) {
      const key = prefix + this.#keyOf(names[index] as string);
      const field = values[index];
      const target = this.#targets.get(key);
      if (!target) {
        const isNested = typeof field === 'object' && field !== null && this.names.some((name) => name.startsWith(key));
        const problem = isNested && this.#fill(row, key, Object.keys(field), Object.values(field), conventions);
        if (problem) return problem;
        continue;
      }
      const { column, type } = target;
      const value = parseValue(field, type, conventions);
      if (value === undefined) return complaint(target, field, conventions);
      const earlier = Object.hasOwn(row, column) ? row[column] : null;
      if (earlier !== null && value !== null && String(earlier) !== String(value)) return `two values for ${column}`;
      row[column] = earlier ?? value;
    }
    return undefined;
  }
}
