// `ingot/client`: a lake for a program that is not a worker.
import { dirname } from 'node:path';
import type { RecordBatch } from 'apache-arrow';
import { UsageError } from '../core/common/errors.js';
import { projectFrames } from '../core/compile/frames.js';
import { folderWith } from '../core/compile/reads/dependencies.js';
import { Graph } from '../core/define/graph.js';
import type { Asset } from '../core/define/model.js';
import { type Config, validateConfig } from '../core/define/project.js';
import type { RowOf, RowOfColumns } from '../core/define/row-types.js';
import type { Columns } from '../core/engine/columns.js';
import { typedColumns } from '../core/engine/parquet.js';
import type { Row, Session } from '../core/engine/session.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { readQuery } from '../core/inspect/query/read.js';
import { scopeOfRun } from '../core/plan/run-scope.js';
import { resolveSettings } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import type { Backfill } from './backfill.js';
import { type BackfillOptions, type ConnectOptions, inputOf, type RowsOptions, validateConnect } from './options.js';
import { type ClientQuery, queryOfAsset, queryOfSql } from './queries.js';

export type { Summary } from '../core/common/run.js';
export type { Progress } from '../workflows/contract.js';
export type { Backfill, BackfillOptions, ConnectOptions, RowOf, RowsOptions };

const CONFIG_FILES = ['ts', 'mts', 'js', 'mjs'].map((extension) => `ingot.config.${extension}`);

/** An open lake. Keep one for the life of the program: it remembers what it has read of the tables' logs. */
class LakeClient {
  readonly #workspace: Workspace;
  readonly #address: string | undefined;
  readonly #release: () => Promise<void>;
  readonly #reading = new Set<Promise<unknown>>();
  #backfills: Promise<import('./backfill.js').Backfills> | undefined;
  #closed: Promise<void> | undefined;

  /** Use `connect`. */
  constructor(workspace: Workspace, address: string | undefined, release: () => Promise<void>) {
    this.#workspace = workspace;
    this.#address = address;
    this.#release = release;
  }

  /** The rows of an asset, given as itself or by its key. */
  rows<A extends Asset>(asset: A, options?: RowsOptions<A>): Promise<RowOf<A>[]>;
  rows(key: string, options?: RowsOptions): Promise<Row[]>;
  async rows(asset: Asset | string, options: RowsOptions = {}): Promise<unknown[]> {
    return this.#rows(queryOfAsset(this.#workspace.graph, asset, options));
  }

  /** The rows of a query over the tables' names. With `columns`, the result has those columns and their types. */
  query<const C extends Columns>(query: Sql, columns: C): Promise<RowOfColumns<C>[]>;
  query<R = Row>(query: Sql): Promise<R[]>;
  async query(query: Sql, columns?: Columns): Promise<unknown[]> {
    const { rows, ...rest } = queryOfSql(query);
    return this.#rows({ ...rest, rows: columns ? sql`SELECT ${typedColumns(columns)} FROM (${rows})` : rows });
  }

  /** An asset or a query as Arrow record batches, for a result that may not fit in memory. */
  async *batches<A extends Asset>(from: A | string | Sql, options: RowsOptions<A> = {}): AsyncGenerator<RecordBatch> {
    const isQuery = typeof from === 'object' && from.kind === 'sql';
    const query = isQuery ? queryOfSql(from) : queryOfAsset(this.#workspace.graph, from as Asset | string, options);
    const { value: session, release } = await borrow<Session>((use) => this.#workspace.engine.withSession(use));
    try {
      // Read whole first, since a commit may delete the files while the caller is still taking batches.
      await this.#whileOpen(() =>
        this.#read(session, query, () => session.run(sql`CREATE TEMP TABLE _ingot_result AS FROM (${query.rows})`)),
      );
      yield* session.batches(sql`FROM _ingot_result`);
    } finally {
      await release();
    }
  }

  /** Starts a backfill on the workers of a Temporal server, and returns at once. */
  async backfill<A extends Asset = Asset>(options: BackfillOptions<A>): Promise<Backfill> {
    const { graph, settings } = this.#workspace;
    const input = inputOf(options);
    // A wrong key or month is refused before anything is started.
    scopeOfRun(graph, input);
    return this.#whileOpen(async () => {
      this.#backfills ??= import('./backfill.js').then(({ Backfills }) => new Backfills(settings, this.#address));
      return (await this.#backfills).start(input);
    });
  }

  /** Waits for the reads in progress, and frees DuckDB and the connection to Temporal. Backfills carry on. */
  close(): Promise<void> {
    this.#closed ??= Promise.allSettled(this.#reading).then(async () => {
      await this.#release();
      await this.#backfills?.then(
        (backfills) => backfills.close(),
        () => {},
      );
    });
    return this.#closed;
  }

  #read<T>(session: Session, query: ClientQuery, run: () => Promise<T>): Promise<T> {
    const { url } = this.#workspace.lake.store;
    const onUnbuilt = async ({ key }: Asset): Promise<never> => {
      throw new UsageError(`${key} has not been built in the lake ${url}: run a backfill, or check the lake.`);
    };
    return readQuery(this.#workspace, session, { ...query, onUnbuilt }, run);
  }

  #rows(query: ClientQuery): Promise<Row[]> {
    return this.#whileOpen(() =>
      this.#workspace.engine.withSession((session) => this.#read(session, query, () => session.rows(query.rows))),
    );
  }

  #whileOpen<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closed) throw new UsageError('This client is closed: call connect again.');
    const running = work().finally(() => this.#reading.delete(running));
    this.#reading.add(running);
    return running;
  }
}

/** Keeps what a function lends to its callback, until `release` is called. */
function borrow<T>(
  lend: (use: (value: T) => Promise<void>) => Promise<unknown>,
): Promise<{ value: T; release(): Promise<void> }> {
  return new Promise((resolve, reject) => {
    const ended = lend(
      (value) =>
        new Promise((done) =>
          resolve({
            value,
            async release() {
              done();
              await ended;
            },
          }),
        ),
    );
    ended.catch(reject);
  });
}

/** The folder of the nearest configuration file above the code that declares the assets, or else the working folder. */
function folderOf({ steps }: Graph): string {
  const [frame] = steps.flatMap(({ declaredAt }) => projectFrames(declaredAt).slice(0, 1));
  const folders = frame ? CONFIG_FILES.flatMap((name) => folderWith(name, dirname(frame.path)) ?? []) : [];
  return folders.sort((a, b) => b.length - a.length)[0] ?? '.';
}

/**
 * Opens the lake of a project. `INGOT_*` variables count as they do for the command.
 *
 * @example
 * const lake = await connect(config);
 * const rows = await lake.rows(revenue, { from: '2024-03' });
 */
export async function connect(config: Config, options: ConnectOptions = {}): Promise<LakeClient> {
  validateConfig(config);
  validateConnect(options);
  const { address, ...flags } = options;
  const graph = new Graph(config.pipelines ?? []);
  const project = { graph, settings: resolveSettings(flags, config, folderOf(graph), graph), reach: new Map() };
  const { value, release } = await borrow<Workspace>((use) => withWorkspace(project, use));
  return new LakeClient(value, address, release);
}

export type { LakeClient };
