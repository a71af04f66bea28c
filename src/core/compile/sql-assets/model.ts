// Turns one .sql file into the options of `asset`.

import { didYouMean } from '../../common/nearest.js';
import { tableNameOf } from '../../common/table-name.js';
import { acceptedValues, check, notNull, references, rowCount, unique } from '../../define/checks.js';
import { type AnyAssetOptions, defineAsset } from '../../define/define.js';
import { forwardOnly } from '../../define/input-wrappers.js';
import { all, around, byTime, type Previous, previous } from '../../define/inputs.js';
import type { Asset, Check, Input, QueryContext } from '../../define/model.js';
import { byKey } from '../../define/partitioning.js';
import { pendingAsset } from '../../define/pending.js';
import { daily, hourly, monthly, weekly } from '../../define/periods.js';
import { type Sql, sql } from '../../engine/sql.js';
import { FileQuery, type Parameter, type SqlFile, type TableName } from './file.js';
import { type CheckHeader, type Header, headerOf, type InputHeader, type PartitionsHeader } from './header.js';
import type { Names } from './names.js';

const PERIODS = { monthly, weekly, daily, hourly };

const partsOf = (name: string): string[] => name.toLowerCase().split('.');

function named(table: TableName, rows: Sql): Sql {
  return table.hasAlias ? rows : sql`${rows} AS ${sql.id(table.parts.at(-1) as string)}`;
}

function inputOf(asset: Asset, given: InputHeader | string = {}): Asset | Input | string {
  if (given === 'around') return around(asset);
  const {
    byTime: column,
    all: isAll,
    skipFailed,
    forwardOnly: isForward,
    ...window
  } = (typeof given === 'string' ? { [given]: true } : given) as InputHeader;
  const reads = [
    column !== undefined && byTime(asset, column as never),
    (isAll || skipFailed) && all(asset, { skipFailed: skipFailed ?? false }),
    Object.keys(window).length > 0 && around(asset, window),
  ].filter((read) => typeof read === 'object');
  if (reads.length > 1) return 'can have only one of byTime, all, and before or after';
  return isForward ? forwardOnly(reads[0] ?? asset) : (reads[0] ?? asset);
}

/** Whether an asset is, or needs, another that is still pending. */
function leadsTo(from: Asset, to: Asset): boolean {
  const reached = new Set([from]);
  for (const asset of reached) for (const next of asset.pending?.mentions() ?? []) reached.add(next);
  return reached.has(to);
}

export class SqlModel {
  readonly asset: Asset;
  readonly #header: Header;
  readonly #query: FileQuery;

  constructor(
    readonly key: string,
    readonly file: SqlFile,
    readonly names: Names,
  ) {
    this.#header = headerOf(file, key);
    this.#query = new FileQuery(file, file.text);
    const needs = (): Asset[] => [
      ...this.#sources(),
      ...this.#targets().filter((target) => !leadsTo(target, this.asset)),
    ];
    const mentions = (): Asset[] => [...this.#sources(), ...this.#targets()];
    this.asset = pendingAsset(key, needs, () => file.blame(() => this.#define()), mentions);
  }

  /** `position` is where the name stands in the file. */
  #find(parts: readonly string[], position?: number): Asset {
    const found = this.names.find(parts, this.asset);
    if (typeof found === 'string') throw this.file.error(found, position);
    return found;
  }

  #isOwn(parts: readonly string[]): boolean {
    return `/${this.key}`.endsWith(`/${parts.join('/')}`);
  }

  /** The name under which the header makes a table's name stand for `previous()`. */
  #previousName({ parts }: TableName): string | undefined {
    const [name] =
      Object.entries(this.#header.inputs ?? {}).find(
        ([one, read]) => read === 'previous' && one.toLowerCase() === parts.join('.'),
      ) ?? [];
    return name?.toLowerCase();
  }

  #tables(): Asset[] {
    const tables = this.#query.tables.filter((table) => !this.#previousName(table));
    return [...new Set(tables.map(({ parts, start }) => this.#find(parts, start)))];
  }

  /** Its inputs, and the tables that give it keys. */
  #sources(): Asset[] {
    const keyTables = [this.#header.partitions ?? []]
      .flat()
      .flatMap(({ from }) => (from ? this.#find(partsOf(from)) : []));
    return [...this.#tables(), ...keyTables];
  }

  /** A name that fits no other asset may be the model's own. */
  #target(table: string): Asset {
    const isOwn = this.#isOwn(partsOf(table)) && typeof this.names.find(partsOf(table), this.asset) === 'string';
    return isOwn ? this.asset : this.#find(partsOf(table));
  }

  #targets(): Asset[] {
    return (this.#header.checks ?? []).flatMap((rule) => (rule.references ? this.#target(rule.references.table) : []));
  }

  #value(
    { name, start }: Parameter,
    query: FileQuery,
    {
      partition,
      setting,
      isProvisional,
    }: Pick<QueryContext<string>, 'partition'> & Partial<QueryContext> & { isProvisional?: boolean },
  ): Sql {
    const { settings = {} } = this.#header;
    const own = { ...partition.keys, start: partition.start, end: partition.end, partition: partition.key };
    if (Object.hasOwn(own, name)) return sql`${Reflect.get(own, name)}`;
    const value = setting?.(name) ?? (Object.hasOwn(settings, name) && setting ? settings[name] : undefined);
    if (value !== undefined) return sql`${value === null ? null : String(value)}`;
    // Only its type is needed before the project has its settings.
    if (isProvisional) return sql`NULL::VARCHAR`;
    const remedy = setting
      ? `Set it with --set ${name}=..., or give it a default under "settings:" in the leading comment.`
      : 'A check cannot read a setting.';
    const guess = didYouMean(name, [...Object.keys(own), ...Object.keys(settings)]);
    throw this.file.error(`The parameter $${name} has no value.${guess} ${remedy}`, query.place(start));
  }

  #partitions({ byKey: column, keys, from, column: keyColumn, ...time }: PartitionsHeader): unknown {
    if (column !== undefined)
      return byKey(column, from ? { from: this.#find(partsOf(from)), column: keyColumn ?? column } : keys);
    const [name, period] = Object.entries(PERIODS).find(([one]) => one in time) as [keyof typeof PERIODS, typeof daily];
    const { [name]: own, ...options } = time;
    return period(own as string, options as never);
  }

  #customCheck(name: string, text: string, inputs: ReadonlyMap<Asset, string>): Check {
    const start = Math.max(0, this.file.text.indexOf(text.trim().split('\n')[0] as string));
    // YAML has taken away the indents of its later lines.
    const query = new FileQuery(
      this.file,
      text,
      (position) => start + (text.slice(0, position).includes('\n') ? 0 : position),
    );
    const inputOfTable = (table: TableName): string | undefined => {
      if (this.#isOwn(table.parts)) return undefined;
      const input = this.#previousName(table) ?? inputs.get(this.#find(table.parts, query.place(table.start)));
      if (input) return input;
      const message = `The check "${name}" reads ${table.parts.join('.')}, which is not an input of its model. Make the check a view of its own, with "rowCount: { max: 0 }".`;
      throw this.file.error(message, query.place(table.start));
    };
    const read = new Map(query.tables.map((table) => [table, inputOfTable(table)]));
    return check(name, (context) =>
      query.render(
        (table) => named(table, read.get(table) ? context.input(read.get(table) as string) : context.table),
        (parameter) => this.#value(parameter, query, context),
      ),
    );
  }

  #check(rule: CheckHeader, inputs: ReadonlyMap<Asset, string>): Check {
    if (rule.notNull !== undefined) return notNull(...[rule.notNull].flat());
    if (rule.acceptedValues) return acceptedValues(rule.acceptedValues.column, rule.acceptedValues.values);
    if (rule.rowCount) return rowCount(rule.rowCount);
    if (rule.unique !== undefined) {
      const { columns, ...options } =
        typeof rule.unique === 'string' || Array.isArray(rule.unique) ? { columns: rule.unique } : rule.unique;
      return unique(...[columns].flat(), options);
    }
    if (!rule.references) return this.#customCheck(rule.check as string, rule.sql as string, inputs);
    const { column, table, to } = rule.references;
    const target = this.#target(table);
    // All that can be defined before this asset has been.
    return references(column, target.pending ? () => target : target, to);
  }

  #define(): Asset {
    const { settings: _, inputs: reads = {}, partitions, checks = [], chunkBy, ...plain } = this.#header;
    const tables = this.#tables();
    const nameOf = ({ key }: Asset): string => tableNameOf(key);
    const hasNamesake = (asset: Asset): boolean =>
      tables.some((other) => other !== asset && nameOf(other) === nameOf(asset));
    const inputNames = new Map(
      tables.map((asset) => [asset, hasNamesake(asset) ? asset.key.replaceAll('/', '.') : nameOf(asset)]),
    );
    const inputNamed = (name: string, option: string): Asset => {
      const found = tables.filter(({ key }) => `/${key}`.endsWith(`/${partsOf(name).join('/')}`));
      if (found.length === 1) return found[0] as Asset;
      const problem = found.length > 1 ? 'stands for several of its tables' : 'its query does not read';
      throw this.file.error(
        `The option ${option} names "${name}", which ${problem}.${didYouMean(name, inputNames.values())}`,
      );
    };

    const inputs: Record<string, Asset | Input | Previous> = Object.fromEntries(
      [...inputNames].map(([asset, name]) => [name, asset]),
    );
    for (const [name, read] of Object.entries(reads)) {
      const asset = read === 'previous' ? undefined : inputNamed(name, 'inputs');
      const input = asset ? inputOf(asset, read) : previous();
      if (typeof input === 'string') throw this.file.error(`The input "${name}" ${input}.`);
      inputs[asset ? (inputNames.get(asset) as string) : name.toLowerCase()] = input;
    }
    const query = this.#query;
    const read = new Map(
      query.tables.map((table) => [table, this.#previousName(table) ?? inputNames.get(this.#find(table.parts))]),
    );
    const chunked = Object.entries(chunkBy ?? {}).map(([name, column]) => [
      reads[name] === 'previous' ? name : inputNames.get(inputNamed(name, 'chunkBy')),
      column,
    ]);
    const options = {
      ...plain,
      key: this.key,
      inputs,
      ...(partitions && { partitions: [partitions].flat().map((one) => this.#partitions(one)) }),
      ...(chunkBy && { chunkBy: Object.fromEntries(chunked) }),
      checks: checks.map((rule) => ({ ...this.#check(rule, inputNames), severity: rule.severity ?? 'error' })),
      query: (rows: Record<string, Sql>, context: QueryContext<string>) =>
        query.render(
          (table) => named(table, rows[read.get(table) as string] as Sql),
          (parameter) => this.#value(parameter, query, context),
        ),
    };
    return defineAsset(options as AnyAssetOptions, this.file.declaredAt);
  }
}
