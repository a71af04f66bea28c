// A view stores nothing. A step that reads one gets the view's tables as inputs of its own, and the view's query in
// place of its rows. So plans and builds deal only with tables.
import { withAliases } from '../engine/analysis/bind.js';
import { duckdbType } from '../engine/columns.js';
import { labelled } from '../engine/labels.js';
import { isSql, type Sql, sql } from '../engine/sql.js';
import { statementsOf } from '../engine/sql-tokens.js';
import { all, around, type Previous } from './inputs.js';
import type { Asset, Check, Input } from './model.js';
import type { Definition, Relations } from './options.js';
import type { Dimension } from './partitioning.js';
import type { Partitions } from './partitions.js';
import { scaleOfType } from './ranges.js';
import { proveSplit } from './split-proof.js';
import { refuseProblems } from './validate.js';

/** By input. */
type ColumnOfEach = Record<string, string>;

const innerName = (view: string, input: string): string => `${view}.${input}`;

/** A view's rows for use after `FROM`, from those of each of its step's inputs. */
function inlined(view: Asset, rowsOf: (input: string) => Sql): Sql {
  const { step } = view;
  const inputs = Object.keys(step.inputs).map((name) => [name, labelled(name, rowsOf(name))]);
  const [query] = Object.values(step.queries(Object.fromEntries(inputs), step.compiled.context()).outputs);
  if (!isSql(query)) throw new TypeError(`The query of ${view.key} must return sql\`...\`, not ${typeof query}.`);
  const [statement = '', ...others] = statementsOf(query.text);
  // The line break ends a comment on the query's last line.
  const rows = sql`(${statement === query.text || others.length > 0 ? query : sql.raw(statement)}
)`;
  if (view.isInferred) return rows;
  const casts = Object.entries(view.columns).map(
    ([name, type]) => sql`${sql.id(name)}::${sql.raw(duckdbType(type))} AS ${sql.id(name)}`,
  );
  return sql`(SELECT ${sql.join(casts)} FROM ${rows})`;
}

/** All the rows of a table or a view, for use after `FROM`. `scan` gives those of a table. */
export async function rowsThroughViews(asset: Asset, scan: (table: Asset) => Promise<Sql>): Promise<Sql> {
  if (!asset.step.isView) return scan(asset);
  const tables = new Map<string, Sql>();
  for (const [name, input] of Object.entries(asset.step.inputs)) tables.set(name, await scan(input.asset));
  return sql.raw(withAliases(inlined(asset, (name) => tables.get(name) as Sql).text));
}

/** The columns of a view's tables by which they can be narrowed, with the same effect as narrowing the view by `column`. */
function sourcesOf(
  { step, columns }: Asset,
  column: string,
  period: Partitions['period'] | undefined,
): ColumnOfEach | undefined {
  const scale = scaleOfType(columns[column]);
  const pairs = Object.entries(step.inputs).flatMap(([name, { asset }]) =>
    Object.keys(asset.columns)
      .filter((other) => scale && scaleOfType(asset.columns[other]) === scale)
      .map((other) => [name, other] as const),
  );
  const namesakes = [...new Set([column, ...pairs.map(([, other]) => other)])].map((name) =>
    pairs.filter(([, other]) => other === name),
  );
  return [...namesakes, ...pairs.map((pair) => [pair])]
    .map((some): ColumnOfEach => Object.fromEntries(some))
    .find((candidate) => {
      const proof = proveSplit(step, candidate, step.compiled.context(), period);
      return proof.isProven && proof.keys.includes(column);
    });
}

/** One input of a step that is a view. */
class ViewInput {
  readonly view: Asset;
  readonly #period: Partitions['period'] | undefined;
  /** Its SQL could not be analysed, perhaps for lack of a setting. */
  isUndecided = false;

  constructor(
    readonly reader: string,
    readonly dimensions: readonly Dimension<Asset>[],
    readonly name: string,
    readonly input: Input,
  ) {
    this.view = input.asset;
    this.#period = dimensions.find((dimension) => 'period' in dimension)?.period;
  }

  narrowedBy(column: string, use: 'byTime' | 'chunkBy'): ColumnOfEach {
    // Chunks divide a day, but byTime reads all of it.
    const period = use === 'byTime' && this.#period === 'day' ? undefined : this.#period;
    const sources = sourcesOf(this.view, column, period);
    const problem = `${use} needs "${column}" of the view ${this.view.key} to come unchanged from a table, through no grouping, window or LIMIT that mixes its values. Store the view, or read the table`;
    refuseProblems(this.reader, sources ? [] : [problem]);
    return sources as ColumnOfEach;
  }

  /** Those of these inputs of the view that are partitioned as its reader is. It must keep their partitions apart. */
  #followed(names: readonly string[], dimensions = this.dimensions): string[] {
    const { step, key } = this.view;
    return dimensions.flatMap((dimension) => {
      const pairs = names.flatMap((name) => {
        const { partitioning } = (step.inputs[name] as Input).asset.step;
        const column =
          'period' in dimension ? partitioning.time?.column : partitioning.hasKey(dimension.column) && dimension.column;
        return column ? [[name, column] as const] : [];
      });
      const proof =
        pairs.length > 0 ? proveSplit(step, Object.fromEntries(pairs), step.compiled.context(), 'day') : undefined;
      if (proof?.isProven === false && proof.isUndecided) this.isUndecided = true;
      else if (proof?.isProven === false) {
        const problem = `the view ${key} cannot be read one ${pairs[0]?.[1]} at a time, because ${proof.reason}. Write all(${this.name}) to read all of it, or store it`;
        refuseProblems(this.reader, [problem]);
      }
      return pairs.map(([name]) => name);
    });
  }

  /** The view's tables, each read as the reader asks for the view. */
  tables(): [string, Input][] {
    const { input, dimensions } = this;
    const times = input.kind === 'time' ? this.narrowedBy(input.column, 'byTime') : {};
    const inputs = Object.entries(this.view.step.inputs);
    const bare = inputs.flatMap(([name, own]) => (own.kind === 'window' && own.before + own.after === 0 ? name : []));
    // A table that is read by time is also narrowed to the reader's keys.
    const keyed = dimensions.filter((dimension) => !('period' in dimension));
    const followed = input.kind === 'window' ? this.#followed(bare) : this.#followed(Object.keys(times), keyed);
    return inputs.map(([name, own]) => {
      const { picked: _, ...asked } = input;
      const [{ asset }, column] = [own, times[name]];
      let read: Input = all(asset, { skipFailed: [own, input].some((one) => one.kind === 'all' && one.skipFailed) });
      if (column !== undefined) read = { kind: 'time', asset, column };
      else if (followed.includes(name)) read = { ...asked, asset };
      else if (dimensions.length === 0 && input.kind === 'window') read = own;
      return [innerName(this.name, name), input.forwardOnly || own.forwardOnly ? { ...read, forwardOnly: true } : read];
    });
  }

  rows(rowsOf: (input: string) => Sql): Sql {
    const { picked } = this.input;
    const rows = inlined(this.view, (name) => rowsOf(innerName(this.name, name)));
    return labelled(this.name, picked ? sql`(SELECT ${sql.join(picked.map(sql.id))} FROM ${rows})` : rows);
  }
}

export interface Inlined {
  definition: Definition;
  /** The views that it reads, at any depth. */
  views: Asset[];
  /** The SQL of each input that is a view, with each table under its name as an input. */
  texts(): Record<string, string>;
  /** Proves again how its views are read, where that had to wait for the project's settings. */
  validate(): void;
}

function viewInputOf(given: Asset | Input | Previous): Input | undefined {
  const input = given.kind === 'asset' ? { ...around(given), isBare: true } : given;
  return 'asset' in input && input.asset.step.isView ? input : undefined;
}

/** The same step, reading only tables. */
export function inlineViews(given: Definition, dimensions: readonly Dimension<Asset>[]): Inlined | undefined {
  const { key, inputs = {}, chunkBy = {}, shared, query, transform } = given;
  const reads = new Map<string, ViewInput>();
  for (const [name, declared] of Object.entries(inputs)) {
    const input = viewInputOf(declared);
    if (input) reads.set(name, new ViewInput(key, dimensions, name, input));
  }
  if (reads.size === 0) return undefined;

  const views = [...new Set([...reads.values()].flatMap(({ view }) => [view, ...view.step.views]))];
  const withViews = (tables: Relations<string>): Relations<string> => ({
    ...tables,
    ...Object.fromEntries([...reads].map(([name, read]) => [name, read.rows((inner) => tables[inner] as Sql)])),
  });
  const checkWithViews = (rule: Check): Check =>
    rule.kind !== 'sql'
      ? rule
      : {
          ...rule,
          offenders: (context) =>
            rule.offenders({
              ...context,
              input: (name) => reads.get(name)?.rows(context.input) ?? context.input(name),
            }),
        };
  const chunked = Object.entries(chunkBy).flatMap(([name, column]) => {
    const sources = column === undefined ? undefined : reads.get(name)?.narrowedBy(column, 'chunkBy');
    return sources ? Object.entries(sources).map(([inner, own]) => [innerName(name, inner), own]) : [[name, column]];
  });
  const definition: Definition = {
    ...given,
    inputs: Object.fromEntries(
      Object.entries(inputs).flatMap(
        ([name, input]): [string, Asset | Input | Previous][] => reads.get(name)?.tables() ?? [[name, input]],
      ),
    ),
    chunkBy: Object.fromEntries(chunked),
    outputs: Object.fromEntries(
      Object.entries(given.outputs).map(([name, table]) => [
        name,
        { ...table, checks: table.checks?.map(checkWithViews) },
      ]),
    ),
    shared: shared && ((tables, context) => shared(withViews(tables), context)),
    query: query && ((tables, context) => query(withViews(tables), context)),
    transform: transform && ((tables, context) => transform(withViews(tables), context)),
  };
  const texts = (): Record<string, string> =>
    Object.fromEntries([...reads].map(([name, read]) => [name, read.rows(sql.id).text]));
  const validate = (): void => {
    for (const read of reads.values()) if (read.isUndecided) read.tables();
  };
  return { definition, views, texts, validate };
}
