// Opens the files that a query needs, each table as of one commit, for the command and the client.
import { codeOf } from '../../common/errors.js';
import { tableNameOf } from '../../common/table-name.js';
import type { Asset } from '../../define/model.js';
import { rowsThroughViews } from '../../define/views.js';
import { duckdbErrorKind } from '../../engine/faults.js';
import type { Session } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import { tableSchema } from '../../lake/asset-table.js';
import { readTable } from '../../lake/forks.js';
import type { Snapshot } from '../../lake/log.js';
import type { PartitionValues } from '../../lake/partition-names.js';
import { Scanner } from '../../lake/scan.js';
import { schemaOf } from '../../lake/schema.js';
import type { Table } from '../../lake/table.js';
import { createViews } from '../../lake/views.js';
import type { Workspace } from '../../plan/workspace.js';
import { assetNamed } from '../table-names.js';
import { prune } from './prune.js';
import { type Mention, type Mentions, mentionsIn } from './syntax.js';

export interface Query {
  rows: Sql;
  /** Leaves out partitions, besides those that its WHERE clauses rule out. */
  isWanted?(table: Asset, values: PartitionValues): boolean;
  /** Called for each table that it names and that was never built. Unless this throws, the table is empty. */
  onUnbuilt(table: Asset): Promise<void>;
  /** No other query runs in this process, so it may change the catalog of the shared instance. */
  isAlone?: boolean;
}

/** How often a read starts again because a commit has deleted its files. */
const ATTEMPTS = 10;

const unfiltered = (readsRows: boolean): Mention[] => [
  { name: '', alias: '', isDotted: false, conditions: [], readsRows },
];

function mayMean(name: string, { key, step }: Asset): boolean {
  return `/${key}`.endsWith(`/${name}`) || name === `${step.pipeline}/${tableNameOf(key)}`;
}

class QueryTables {
  readonly #read = new Map<Asset, Promise<{ table: Table; snapshot: Snapshot }>>();

  constructor(
    readonly workspace: Workspace,
    readonly session: Session,
    readonly scanner: Scanner,
    readonly query: Query,
  ) {}

  /** Gives the session a view for each name in the query. */
  async open({ named: mentions, others }: Mentions): Promise<void> {
    const { session, workspace, query } = this;
    const assets = await Promise.all(mentions.map(({ name }) => this.#assetNamed(name)));
    const named = mentions.flatMap((mention, at) => (assets[at] ? { ...mention, asset: assets[at] } : []));
    const relations = new Map<string, Sql>();
    for (const asset of workspace.graph.assetsAndViews) {
      const own = named.filter((mention) => mention.asset === asset);
      // A view with an error fails only a query that names it.
      const isListed = others !== 'nothing' && !(asset.step.isView && asset.step.compiled.failure);
      if (own.length === 0 && !isListed) continue;
      const readsRows = others === 'rows' || own.some((mention) => mention.readsRows);
      // What a query says of a view's columns need not hold for its tables'.
      const uses = asset.step.isView || own.length === 0 ? unfiltered(readsRows) : own;
      relations.set(asset.key, await rowsThroughViews(asset, (table) => this.#scan(table, uses, own.length > 0)));
    }
    if (others !== 'nothing' || named.some(({ isDotted }) => isDotted)) {
      const create = (): Promise<void> => createViews(session, relations);
      await (query.isAlone ? create() : session.isolated(sql`ATTACH`, create));
    }
    for (const [name, asset] of new Map(named.flatMap((one) => (one.isDotted ? [] : [[one.name, one.asset]]))))
      await session.run(sql`CREATE OR REPLACE TEMP VIEW ${sql.id(name)} AS FROM ${relations.get(asset.key) as Sql}`);
    await session.run(sql`SET preserve_insertion_order = true`);
  }

  async hasChanged(): Promise<boolean> {
    for (const [{ key }, read] of this.#read)
      if ((await readTable(this.workspace.lake, key)).snapshot !== (await read).snapshot) return true;
    return false;
  }

  #table(asset: Asset): Promise<{ table: Table; snapshot: Snapshot }> {
    const read = this.#read.get(asset) ?? readTable(this.workspace.lake, asset.key);
    this.#read.set(asset, read);
    return read;
  }

  /** A table that is built goes before an empty namesake. */
  async #assetNamed(name: string): Promise<Asset | undefined> {
    const candidates = this.workspace.graph.assetsAndViews.filter((asset) => mayMean(name, asset));
    const isBuilt = await Promise.all(
      candidates.map(async (asset) => asset.step.isView || (await this.#table(asset)).snapshot.metadata),
    );
    const built = candidates.filter((_, at) => isBuilt[at]);
    return assetNamed(built, tableNameOf(name)) ?? candidates.at(-1);
  }

  async #scan(asset: Asset, mentions: readonly Mention[], isNamed: boolean): Promise<Sql> {
    const { table, snapshot } = await this.#table(asset);
    if (!snapshot.metadata && isNamed) await this.query.onUnbuilt(asset);
    const schema = snapshot.metadata ? schemaOf(snapshot.metadata) : tableSchema(asset);
    const wanted = [...snapshot.partitions.values()]
      .filter(([file]) => this.query.isWanted?.(asset, file?.add.partitionValues ?? {}) ?? true)
      .flat();
    return this.scanner.scan(table, schema, await prune(this.session, mentions, schema, wanted));
  }
}

/**
 * Calls `run` once the session can run the query. It is called again if it could not read a file and a table has changed
 * meanwhile, so it must read all its rows before it passes any on.
 */
export async function readQuery<T>(
  workspace: Workspace,
  session: Session,
  query: Query,
  run: () => Promise<T>,
): Promise<T> {
  const mentions = await mentionsIn(session, query.rows);
  for (let attempt = 1; ; attempt++) {
    const scanner = new Scanner();
    const tables = new QueryTables(workspace, session, scanner, query);
    try {
      await tables.open(mentions);
      return await run();
    } catch (error) {
      const mayHaveLostFile = codeOf(error) === 'ENOENT' || duckdbErrorKind(error) === 'IO';
      if (attempt === ATTEMPTS || !mayHaveLostFile || !(await tables.hasChanged())) throw error;
    } finally {
      scanner.close();
    }
  }
}
