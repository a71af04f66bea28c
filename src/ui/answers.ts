import { digest } from '../core/common/digest.js';
import { UsageError } from '../core/common/errors.js';
import type { Chart, ChartContext } from '../core/define/charts/chart.js';
import type { View } from '../core/define/charts/view.js';
import { all } from '../core/define/inputs.js';
import type { Asset, Input } from '../core/define/model.js';
import { type Interval, rezone, spanBetween, timeIdAt } from '../core/define/partitions.js';
import { rowsThroughViews } from '../core/define/views.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { Scanner } from '../core/lake/scan.js';
import { narrow } from '../core/plan/inputs.js';
import { type LakeView, type StoredFile, viewLake } from '../core/plan/lake-view.js';
import { drivesPartitions } from '../core/plan/mapping.js';
import type { AssetStatus } from '../core/plan/status.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { ChartAnswer, Rows } from './api.js';
import { gapsOf } from './gaps.js';
import { chartAsPublished } from './published.js';
import { chartRange, fitRange, wholePartitions } from './range.js';
import { readRows, scanSome } from './rows.js';
import { readPageStatus } from './status.js';

const ROW_LIMIT = 20_000;
const MENU_LIMIT = 1000;
const RESULTS_KEPT = 100;
const NO_TIME: Interval = { start: 0, end: 0 };

type Query = (inputs: Record<string, Sql>) => Sql;

function readFilters({ filters }: Chart, parameters: URLSearchParams): ChartContext['filters'] {
  const values = Object.entries(filters).map(([name, filter]) => {
    const value = (filter.kind === 'text' ? parameters.get(name)?.trim() : parameters.get(name)) || null;
    if (filter.kind !== 'choice') return [name, value];
    if (value === null || filter.choices.includes(value)) return [name, value ?? filter.choices[0]];
    throw new UsageError(`"${name}" must be one of ${filter.choices.join(', ')}, not "${value}".`);
  });
  return Object.fromEntries(values);
}

/** A query's text, with a name in the place of each input, and those inputs that it turns out to use. */
function outline(inputs: Chart['inputs'], query: Query): { text: string; used: [string, Input][] } {
  const standIn = (name: string): Sql => sql.id(`input ${name}`);
  const { text } = query(Object.fromEntries(Object.keys(inputs).map((name) => [name, standIn(name)])));
  return { text, used: Object.entries(inputs).filter(([name]) => text.includes(standIn(name).text)) };
}

/** A view is read whole, and so is each of its tables. */
function tablesOf(input: Input): Input[] {
  const { step, key } = input.asset;
  if (!step.isView) return [input];
  if (input.kind === 'time') throw new UsageError(`A chart reads the view ${key} whole: byTime needs a table.`);
  return Object.values(step.inputs).map(({ asset }) => all(asset));
}

function assertColumns(view: View, { columns }: Rows): void {
  const names = columns.map(({ name }) => name);
  const wanted =
    'x' in view ? [view.x, view.y, view.series].flat() : view.kind === 'table' ? [view.bar, view.link] : [];
  const absent = wanted.find((name) => name !== undefined && !names.includes(name));
  if (absent) throw new Error(`The view names the column "${absent}", and the query gives ${names.join(', ')}.`);
}

/** Answers charts from the lake as it is now. A query runs again only when its text or its files have changed. */
export class Answers {
  readonly #results = new Map<string, Rows>();
  /** A page's charts ask together, and share one reading. */
  #statuses: Promise<AssetStatus[]> | undefined;

  /** `charts` are those of one pipeline. */
  constructor(
    readonly workspace: Workspace,
    readonly charts: readonly Chart[],
  ) {}

  #readStatuses(): Promise<AssetStatus[]> {
    const inputs = this.charts.flatMap((chart) => Object.values(chart.inputs));
    const assets = inputs.flatMap(({ asset }) => tablesOf(all(asset))).map(({ asset }) => asset);
    const known = [...new Set(assets)].filter((asset) => this.workspace.graph.assets.includes(asset));
    this.#statuses ??= readPageStatus(this.workspace, known).finally(() => {
      this.#statuses = undefined;
    });
    return this.#statuses;
  }

  async answer(declared: Chart, parameters: URLSearchParams, signal: AbortSignal): Promise<ChartAnswer> {
    const chart = await chartAsPublished(this.workspace.lake, declared);
    const filters = readFilters(chart, parameters);
    const statuses = await this.#readStatuses();
    const typed = spanBetween(parameters.get('from') || undefined, parameters.get('to') || undefined);
    const menus = Object.entries(chart.filters).flatMap(([name, filter]) =>
      filter.kind === 'column' ? [{ name, ...filter }] : [],
    );
    const lake = await viewLake(
      this.workspace.lake,
      [...Object.values(chart.inputs), ...menus].flatMap(({ asset }) => tablesOf(all(asset))).map(({ asset }) => asset),
    );

    const { used } = outline(chart.inputs, (inputs) => chart.query(inputs, { filters, range: chartRange(NO_TIME) }));
    const inputs = used.flatMap(([, input]) => tablesOf(input));
    const { span: asked, widened } = wholePartitions(inputs, typed);
    const fitted = fitRange(inputs, asked, lake.state, chart.startsWith);
    const { span = NO_TIME, shortened = false } = fitted ?? {};
    const context = { filters, range: chartRange(span) };
    const view = chart.view(context);
    const rows = await this.#run(lake, chart.inputs, span, (inputs) => chart.query(inputs, context), signal);
    assertColumns(view, rows);

    const choices: ChartAnswer['choices'] = {};
    for (const { name, asset, column } of menus) {
      const query: Query = ({ table }) => sql`
        SELECT DISTINCT ${sql.id(column)}::VARCHAR AS choice FROM ${table as Sql}
        WHERE choice <> '' ORDER BY lower(choice) LIMIT ${MENU_LIMIT}`;
      choices[name] = (await this.#run(lake, { table: all(asset) }, span, query, signal)).rows.map(String);
    }
    const { gaps, absent } = gapsOf(
      used.flatMap(([name]) => tablesOf(declared.inputs[name] as Input)),
      shortened ? { ...asked, start: span.start } : asked,
      ({ key }) => statuses.find(({ asset }) => asset === key),
    );
    const neverBuilt = inputs.filter(({ asset }) => lake.state(asset).size === 0).map(({ asset }) => asset.key);
    return {
      ...rows,
      // A count over months that were never loaded is unknown, not 0.
      ...(((!fitted && inputs.some(drivesPartitions)) || absent.length > 0) && { rows: [] }),
      view,
      choices,
      unbuilt: [...new Set([...neverBuilt, ...absent])],
      gaps,
      widened,
      since: shortened ? timeIdAt('month', span.start) : undefined,
    };
  }

  async #run(
    lake: LakeView,
    inputs: Chart['inputs'],
    span: Interval,
    query: Query,
    signal: AbortSignal,
  ): Promise<Rows> {
    const { text, used } = outline(inputs, query);
    const filesOf = (input: Input): StoredFile[] => {
      // A chart's months are a local table's own.
      const zone = input.kind === 'window' ? input.asset.step.partitioning.zone : undefined;
      return lake.filesRead(input, rezone(span, undefined, zone));
    };
    // A file's name is never used twice, so the names stand for the content.
    const key = digest([
      text,
      span,
      used.map(([, input]) => [
        { ...input, asset: input.asset.key },
        tablesOf(input)
          .flatMap(filesOf)
          .map(({ path }) => path),
      ]),
    ]);
    const rows =
      this.#results.get(key) ??
      (await Scanner.use(signal, async (scanner) => {
        const relations = Object.fromEntries(Object.keys(inputs).map((name) => [name, sql.id(name)]));
        for (const [name, input] of used) {
          const scan = (table: Asset): Promise<Sql> =>
            scanSome(
              this.workspace,
              scanner,
              table,
              lake.snapshot(table),
              filesOf(table === input.asset ? input : all(table)),
            );
          relations[name] = narrow(input, await rowsThroughViews(input.asset, scan), chartRange(span));
        }
        return readRows(this.workspace, query(relations), ROW_LIMIT, signal);
      }));
    this.#results.delete(key);
    this.#results.set(key, rows);
    for (const old of [...this.#results.keys()].slice(0, -RESULTS_KEPT)) this.#results.delete(old);
    return rows;
  }
}
