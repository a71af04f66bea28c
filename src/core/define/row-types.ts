// The TypeScript types of rows, which follow from the types of columns. Nothing here exists at run time.
import type { Columns } from '../engine/columns.js';
import type { Sql } from '../engine/sql.js';

declare global {
  /** By key, the `columns` and `inputs` of a project's tables. `ingot validate` writes them to ingot-env.d.ts. */
  interface IngotTables {}
}

/** The columns of each input, by its name. */
export type InputColumns = Readonly<Record<string, Columns>>;

/** What `validate` has declared of a table. Until then, any column and any input will do. */
export type Generated<Key> = Key extends keyof IngotTables
  ? Extract<IngotTables[Key], { columns: Columns; inputs: InputColumns }>
  : { columns: Columns; inputs: InputColumns };

/** The columns of what an asset lists as its `inputs`. */
export type ColumnsOfInputs<Given> = {
  readonly [Name in keyof Given]: Given[Name] extends { columns: infer C extends Columns }
    ? C
    : Given[Name] extends { assetColumns?: infer C extends Columns }
      ? C
      : Columns;
};

type Trim<Text> = Text extends ` ${infer Rest}` ? Trim<Rest> : Text extends `${infer Rest} ` ? Trim<Rest> : Text;
type Count<Text, Sign extends string> = Text extends `${string}${Sign}${infer Rest}` ? [0, ...Count<Rest, Sign>] : [];
type IsBalanced<Text> = [Count<Text, '<'>, Count<Text, '('>] extends [Count<Text, '>'>, Count<Text, ')'>]
  ? true
  : false;

/** Splits at the commas that are outside all brackets. */
type Split<Text extends string, Before extends string = ''> = Text extends `${infer Head},${infer Rest}`
  ? IsBalanced<`${Before}${Head}`> extends true
    ? [`${Before}${Head}`, ...Split<Rest>]
    : Split<Rest, `${Before}${Head},`>
  : [`${Before}${Text}`];

type Fields<Text extends string> = {
  [Field in Split<Text>[number] as Field extends `${infer Name}:${string}`
    ? Trim<Name> & string
    : never]: Field extends `${string}:${infer Type}` ? Trim<Type> : never;
};

interface Values {
  string: string;
  json: string;
  long: bigint;
  integer: number;
  double: number;
  boolean: boolean;
  date: Date;
  timestamp: Date;
  binary: Buffer;
}

type Value<Type> =
  | null
  | (Type extends keyof Values
      ? Values[Type]
      : Type extends `${infer Item}[]`
        ? Value<Item>[]
        : Type extends `${'decimal' | 'DECIMAL'}(${string})`
          ? string
          : Type extends `struct<${infer Text}>`
            ? { [Name in keyof Fields<Text>]: Value<Fields<Text>[Name]> }
            : Type extends `map<${infer Text}>`
              ? { key: NonNullable<Value<Trim<Split<Text>[0]>>>; value: Value<Trim<Split<Text>[1]>> }[]
              : unknown);

/** A row of these columns, as `db.rows` gives it. */
export type RowOfColumns<C extends Columns> = string extends keyof C
  ? Record<string, unknown>
  : { -readonly [Name in keyof C]: Value<C[Name]> };

/**
 * A row of an asset. Any value may be NULL, a `long` is a bigint, and a `decimal` is text.
 *
 * @example type Order = RowOf<typeof orders>
 */
export type RowOf<Table extends { readonly columns: Columns }> = RowOfColumns<Table['columns']>;

interface GivenValues extends Omit<Values, 'json' | 'long' | 'date' | 'timestamp' | 'binary'> {
  json: unknown;
  long: bigint | number;
  date: Date | string;
  timestamp: Date | string;
  binary: Uint8Array;
}

type GivenValue<Type> =
  | null
  | undefined
  | Sql
  | (Type extends keyof GivenValues
      ? GivenValues[Type]
      : Type extends `${infer Item}[]`
        ? readonly GivenValue<Item>[]
        : Type extends `${'decimal' | 'DECIMAL'}(${string})`
          ? string | number | bigint
          : Type extends `struct<${infer Text}>`
            ? { readonly [Name in keyof Fields<Text>]?: GivenValue<Fields<Text>[Name]> }
            : object);

/** A row that a test gives as input. A column that is left out is NULL. */
export type GivenRow<C extends Columns> = string extends keyof C
  ? Readonly<Record<string, unknown>>
  : { readonly [Name in keyof C]?: GivenValue<C[Name]> };

/** The rows that a test gives for some of an asset's inputs. */
export type GivenInputRows<I extends InputColumns> = [keyof I] extends [never]
  ? Readonly<Record<string, never>>
  : { readonly [Name in keyof I]?: readonly GivenRow<I[Name]>[] };
