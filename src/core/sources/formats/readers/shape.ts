import { UsageError } from '../../../common/errors.js';
import { type Columns, parseType, type Type } from '../../../engine/columns.js';
import { nameKey } from './records.js';

const NAMES_REMEMBERED = 10_000;

/** Plain data, so that a thread can make the same shape. */
export interface ShapeOptions {
  columns: Columns;
  fields: Readonly<Record<string, string | undefined>>;
  required: readonly string[];
  namedOnly?: readonly string[];
}

/** A column of the table. */
export interface Target {
  column: string;
  type: Type;
  index: number;
  /** The name of its field, as `nameKey` gives it. */
  key: string;
  isRequired: boolean;
}

/** Says which field of a record goes to which column. */
export class Shape {
  /** In the order of a file that has no header. */
  readonly targets: Target[] = [];
  readonly #byKey = new Map<string, Target>();
  readonly #prefixes = new Set<string>();
  readonly #keys = new Map<string, string>();

  constructor(readonly options: ShapeOptions) {
    const { columns, fields, required } = options;
    for (const [index, [column, type]] of Object.entries(columns).entries()) {
      const key = nameKey((Object.hasOwn(fields, column) && fields[column]) || column);
      const rival = this.#byKey.get(key)?.column;
      if (rival) throw new UsageError(`The columns ${rival} and ${column} would read the same field.`);
      const target = { column, type: parseType(type), index, key, isRequired: required.includes(column) };
      this.targets.push(target);
      this.#byKey.set(key, target);
      for (let length = 0; length < key.length; length++) this.#prefixes.add(key.slice(0, length));
    }
  }

  /** `nameKey`, remembered. */
  keyOf(name: string): string {
    let key = this.#keys.get(name);
    if (key === undefined) {
      key = nameKey(name);
      if (this.#keys.size < NAMES_REMEMBERED) this.#keys.set(name, key);
    }
    return key;
  }

  targetOf(key: string): Target | undefined {
    return this.#byKey.get(key);
  }

  /** Whether a field inside this one could be a column's. */
  mayHold(key: string): boolean {
    return this.#prefixes.has(key);
  }

  /** How many columns these fields would fill. */
  countColumns(names: readonly string[]): number {
    return new Set(names.flatMap((name) => this.targetOf(this.keyOf(name)) ?? [])).size;
  }

  /** Whether elements that fill `inner` columns are the records, and not the one around them, which fills `outer`. */
  prefersInner(outer: number, inner: number): boolean {
    return outer === 0 ? inner > 0 : inner >= 2 * outer && 2 * inner > this.targets.length;
  }
}
