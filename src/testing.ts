import { join } from 'node:path';
import { inspect } from 'node:util';
import { Candidate, describeNewFile } from './core/build/candidate.js';
import { ChecksFailed, runChecks } from './core/build/check.js';
import { transform, type Written } from './core/build/transform.js';
import type { Finding } from './core/common/diagnostics.js';
import { DataError, UsageError } from './core/common/errors.js';
import { labelOf } from './core/common/run.js';
import { ProjectCode } from './core/compile/code.js';
import type { Asset, Input, Step } from './core/define/model.js';
import { partitionOf } from './core/define/partition-of.js';
import { isTimeId } from './core/define/partitions.js';
import { type Columns, parseType, spellType, type Type } from './core/engine/columns.js';
import { spellDecimal } from './core/engine/decimal.js';
import { Engine } from './core/engine/engine.js';
import { cast, emptyRelation } from './core/engine/parquet.js';
import { decimalUnits, fieldValues, jsonText, mapEntries } from './core/engine/plain-values.js';
import type { Row, Session } from './core/engine/session.js';
import { isSql, type Sql, type SqlValue, sql } from './core/engine/sql.js';
import { Lake } from './core/lake/lake.js';
import type { CheckResult } from './core/lake/provenance.js';
import { DiskStore } from './core/lake/stores/disk.js';
import { narrow } from './core/plan/inputs.js';
import { Sources } from './core/plan/listings.js';

/**
 * A column that is left out is NULL. Times may be Dates or ISO text, a `long` a number or a bigint, and a `decimal` text
 * or a number. A struct is an object, a map an object or a Map, and `json` its text or the value itself.
 */
export type TestRow = Readonly<Record<string, SqlValue | object | undefined>>;

export interface TestOptions {
  /** For an asset with partitions by time: `2015-01`, `2015-W01`, `2015-01-01` or `2015-01-01T23`. */
  partition?: string;
  /** For an asset with `byKey`: the partition's keys. */
  keys?: Readonly<Record<string, string>>;
  /** The rows of each input. One that is left out is empty. */
  inputs?: Readonly<Record<string, readonly TestRow[]>>;
  /** For an asset with a source: a location to load the partition from, as with `--source`. */
  source?: string;
  /** The pipeline's own settings, as with `--set`. */
  settings?: Readonly<Record<string, string>>;
  /** In place of `source`: the `data` of one chunk. */
  chunk?: unknown;
}

export interface TestResult {
  /** Sorted by each column in turn. Values are as `db.rows` gives them: a `long` is a bigint, and a `decimal` is text. */
  rows: Row[];
  checks: CheckResult[];
  /** For an `artifact`: the content of each file, by its name. */
  files?: Record<string, Buffer>;
}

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

/** The partition's id, from its time and its keys. */
function partitionIn({ key, partitioning }: Step, { partition = '', keys = {} }: TestOptions): string {
  const { time, keyed } = partitioning;
  if (time ? !isTimeId(time.period, partition) : partition !== '') {
    const wanted = time ? `a partition such as ${partitioning.point(partitioning.example).time}` : 'no partition';
    throw new UsageError(`${key} takes ${wanted}, not "${partition}".`);
  }
  const names = keyed.map(({ column }) => column);
  if (names.some((name) => !keys[name]) || Object.keys(keys).length > names.length) {
    throw new UsageError(
      `${key} takes ${names.length > 0 ? `keys: { ${names.map((name) => `${name}: '...'`).join(', ')} }` : 'no keys'}.`,
    );
  }
  return partitioning.id(partition, keys);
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

/** The `data` of each chunk to build. */
async function chunksOf(step: Step, options: TestOptions, lake: Lake, signal: AbortSignal): Promise<unknown[]> {
  const { source, settings = {} } = options;
  const partition = partitionIn(step, options);
  if (source === undefined) return [options.chunk];
  const sources = new Sources(
    lake,
    { secrets: new Set() },
    {
      source: () => source,
      setting: (_, name) => settings[name],
      cacheBytes: undefined,
    },
  );
  const run = { id: 'test', select: step.key, startedAt: Date.now() };
  const { listing } = await sources.list(step, step.partitioning.point(partition), run, signal);
  const chunks = listing?.get(partition);
  if (!chunks) throw new UsageError(`The source has nothing for ${labelOf({ step: step.key, partition })}.`);
  return chunks.map((chunk) => chunk.data);
}

async function build(
  asset: Asset,
  options: TestOptions,
  engine: Engine,
  session: Session,
  folder: string,
): Promise<TestResult> {
  const { step } = asset;
  const { inputs: given = {}, keys = {} } = options;
  const partition = partitionIn(step, options);
  const unknown = Object.keys(given).find((name) => !(name in step.inputs));
  if (unknown !== undefined) throw new UsageError(`${asset.key} has no input "${unknown}".`);
  const inputs: Record<string, Sql> = {};
  for (const [name, input] of Object.entries(step.inputs)) {
    inputs[name] = narrow(
      input,
      relationOf(name, input.asset.columns, withKeys(input, given[name] ?? [], keys)),
      partitionOf(step, partition),
    );
  }

  const code = new ProjectCode({ reach: new Map(), settings: { setting: (_, name) => options.settings?.[name] } });
  const store = new DiskStore(join(folder, 'lake'));
  const lake = new Lake(store, engine);
  // The rows that stand for another artifact name local files.
  const localize = async (paths: readonly string[]): Promise<string[]> => [...paths];
  const job = {
    store,
    localize,
    step,
    partition,
    inputs,
    settings: code.settingsOf(step),
    branch: undefined,
    allow: code.allowanceOf(step).limits,
    timeColumns: () => [],
    progress: () => {},
  };
  const chunks: Record<string, Written>[] = [];
  const everything = async (): Promise<Sql> => Object.values(inputs)[0] as Sql;
  const pieces = step.mergeBy === undefined ? await chunksOf(step, options, lake, session.signal) : [{ everything }];
  for (const [index, data] of pieces.entries()) {
    chunks.push(
      await engine.withSession((own) =>
        transform({ ...job, folder: join(folder, String(index)), session: own }, { data }),
      ),
    );
  }
  const outputs: Record<string, Candidate> = {};
  const findings: Record<string, Finding[]> = {};
  for (const [name, output] of Object.entries(step.outputs)) {
    const files = chunks.flatMap((chunk) => chunk[name]?.files ?? []);
    outputs[name] = new Candidate(
      output,
      partition,
      files.map((file) => describeNewFile(output, file, 'scratch')),
    );
    findings[name] = chunks.flatMap((chunk) => chunk[name]?.findings ?? []);
  }
  const results = await runChecks({
    ...job,
    session,
    outputs,
    findings,
    allowance: code.allowanceOf(step),
    input: async (name) => inputs[name] as Sql,
    target: async (other) => inputs[Object.keys(given).find((name) => step.inputs[name]?.asset === other) ?? ''],
    hasPassed: () => false,
    chunkRows: Number.POSITIVE_INFINITY,
    strict: false,
  }).catch((error: unknown) => {
    throw error instanceof ChecksFailed ? new DataError(error.detail) : error;
  });
  const name = asset.key.replace(/.*\//, '');
  const rows = await session.rows(sql`FROM ${await (outputs[name] as Candidate).rows()} ORDER BY ALL`);
  const result = { rows, checks: results[name] ?? [] };
  if (!step.makesFiles) return result;
  const files = await Promise.all(rows.map(async (row) => [row.name, await store.read(String(row.path))]));
  return { ...result, files: Object.fromEntries(files) };
}

/**
 * Builds one partition of an asset from given rows, with no Temporal and no lake, through the code that a worker
 * runs. It rejects if a blocking check fails. A `references` check runs only if its target is among the given inputs.
 */
export async function testAsset(asset: Asset, options: TestOptions = {}): Promise<TestResult> {
  const engine = await Engine.open();
  try {
    return await engine.withFolder((folder) =>
      engine.withSession((session) => build(asset, options, engine, session, folder)),
    );
  } finally {
    await engine.close();
  }
}
