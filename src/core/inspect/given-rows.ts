// The rows that a test gives to `testAsset`, in the place of a step's inputs.
import { inspect } from 'node:util';
import type { Finding } from '../common/diagnostics.js';
import { UsageError } from '../common/errors.js';
import type { Asset, Input, Step } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import { rowsIn } from '../define/ranges.js';
import { type Columns, parseType, spellType, type Type } from '../engine/columns.js';
import { spellDecimal } from '../engine/decimal.js';
import type { Engine } from '../engine/engine.js';
import { cast, emptyRelation } from '../engine/parquet.js';
import { decimalUnits, fieldValues, jsonText, mapEntries } from '../engine/plain-values.js';
import { isSql, type Sql, type SqlValue, sql } from '../engine/sql.js';
import type { Scanner } from '../lake/scan.js';
import { Inputs, narrow, type Reading } from '../plan/inputs.js';
import { measureTimes, unplacedRows } from '../plan/times.js';

/**
 * A column that is left out is NULL. Times may be Dates or ISO text, a `long` a number or a bigint, and a `decimal` text
 * or a number. A struct is an object, a map an object or a Map, and `json` its text or the value itself.
 */
export type TestRow = Readonly<Record<string, SqlValue | object | undefined>>;

/** `place` names the value in an error. */
function literalOf(value: unknown, type: Type, place: string): Sql {
  const inner = (part: unknown, partType: Type): Sql => literalOf(part, partType, place);
  const spell = (): SqlValue | undefined => {
    if (value === null || value === undefined || isSql(value)) return value ?? null;
    if (value instanceof Uint8Array) return sql`unhex(${Buffer.from(value).toString('hex')})`;
    switch (type.kind) {
      case 'decimal': {
        const units = decimalUnits(value, type);
        return units === undefined ? undefined : spellDecimal(units, type.scale);
      }
      case 'json':
        return jsonText(value);
      case 'struct': {
        const values = fieldValues(value, type.fields);
        return (
          values &&
          sql`{${sql.join(type.fields.map((field, at) => sql`${field.name}: ${inner(values[at], field.type)}`))}}`
        );
      }
      case 'map': {
        const entries = mapEntries(value)?.map(
          ([key, member]) => sql`${inner(key, type.key)}: ${inner(member, type.value)}`,
        );
        return entries && sql`MAP {${sql.join(entries)}}`;
      }
      default:
        if (type.kind === 'list' && Array.isArray(value)) return value.map((item) => inner(item, type.item));
        return typeof value === 'object' && !(value instanceof Date || Array.isArray(value))
          ? undefined
          : (value as SqlValue);
    }
  };
  const literal = spell();
  if (literal !== undefined) return cast(sql`${literal}`, type);
  throw new UsageError(
    `${place} has ${inspect(value, { breakLength: Infinity })}, which ${spellType(type)} cannot hold.`,
  );
}

function relationOf(name: string, columns: Columns, rows: readonly TestRow[]): Sql {
  const unknown = rows.flatMap((row) => Object.keys(row)).find((column) => !(column in columns));
  if (unknown !== undefined) throw new UsageError(`The input "${name}" has no column "${unknown}".`);
  if (rows.length === 0) return emptyRelation(columns);
  const tuple = (row: TestRow): Sql =>
    sql`(${sql.join(Object.entries(columns).map(([column, type]) => literalOf(row[column], parseType(type), `The column "${column}" of the input "${name}"`)))})`;
  return sql`(FROM (VALUES ${sql.join(rows.map(tuple))}) AS given(${sql.join(Object.keys(columns).map(sql.id))}))`;
}

/** An input that shares a key gives only that key's rows. A row that leaves the key out has it. */
function withKeys(input: Input, rows: readonly TestRow[], keys: Readonly<Record<string, string>>): TestRow[] {
  const shared = Object.entries(keys).filter(
    ([name]) => input.kind !== 'all' && input.asset.step.partitioning.hasKey(name),
  );
  return rows
    .filter((row) => shared.every(([name, key]) => (row[name] ?? key) === key))
    .map((row) => ({ ...row, ...Object.fromEntries(shared) }));
}

/** Each input's rows as a relation, with all their times. */
export function givenRelations(
  step: Step,
  partition: string,
  given: Readonly<Record<string, readonly TestRow[]>>,
): Record<string, Sql> {
  const { keys } = step.partitioning.point(partition);
  return Object.fromEntries(
    Object.entries(given).map(([name, rows]) => {
      const input = step.inputs[name];
      if (!input) throw new UsageError(`${step.key} has no input "${name}".`);
      return [name, relationOf(name, input.asset.columns, withKeys(input, rows, keys))];
    }),
  );
}

/** The given rows that `byTime` puts in no partition. */
export async function unplacedIn(engine: Engine, step: Step, relations: Record<string, Sql>): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [name, rows] of Object.entries(relations)) {
    const input = step.inputs[name];
    if (input?.kind !== 'time') continue;
    findings.push(
      ...unplacedRows(input, '', await engine.withSession((session) => measureTimes(session, rows, input.column))),
    );
  }
  return findings;
}

export class GivenInputs extends Inputs {
  constructor(
    { lake, view, subject }: Inputs,
    readonly given: Record<string, Sql>,
  ) {
    super(lake, view, subject);
  }

  override async scan(_: Scanner, { name, asset, narrowing }: Reading): Promise<Sql> {
    const { step, partition } = this.subject;
    const rows = this.given[name] ?? emptyRelation(asset.columns);
    return rowsIn(narrow(step.inputs[name] as Input, rows, partitionOf(step, partition)), narrowing);
  }

  override async target(_: Scanner, asset: Asset): Promise<Sql | undefined> {
    return Object.entries(this.given).find(([name]) => this.subject.step.inputs[name]?.asset === asset)?.[1];
  }

  /** The rows that stand for an artifact name local files. */
  override async localize(_: Scanner, paths: readonly string[]): Promise<string[]> {
    return [...paths];
  }
}
