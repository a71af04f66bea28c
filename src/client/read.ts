// Opens the partitions that a query needs, each table as of one commit.
import { UsageError } from '../core/common/errors.js';
import type { Asset } from '../core/define/model.js';
import { rowsThroughViews } from '../core/define/views.js';
import { typedColumns } from '../core/engine/parquet.js';
import type { Session } from '../core/engine/session.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { assetNamed } from '../core/inspect/table-names.js';
import { readTable } from '../core/lake/forks.js';
import type { LiveFile, Snapshot } from '../core/lake/log.js';
import type { PartitionValues } from '../core/lake/partition-names.js';
import { Scanner } from '../core/lake/scan.js';
import { partitionColumns, schemaOf, type TableSchema } from '../core/lake/schema.js';
import { createViews } from '../core/lake/views.js';
import type { Workspace } from '../core/plan/workspace.js';
import { filterOn, type Mention, mentionsIn } from './syntax.js';

export interface Query {
  rows: Sql;
  /** Leaves out partitions, besides those that its WHERE clauses rule out. */
  isWanted?(table: Asset, values: PartitionValues): boolean;
}

type Files = readonly LiveFile[];

/** How often a read starts again because a commit has deleted its files. */
const ATTEMPTS = 10;

const valuesOf = (files: Files): PartitionValues => files[0]?.add.partitionValues ?? {};

/** The partitions that may hold rows for one of the mentions of a table. */
async function neededBy(
  session: Session,
  mentions: readonly Mention[],
  schema: TableSchema,
  partitions: readonly Files[],
): Promise<readonly Files[]> {
  const names = partitionColumns(schema);
  if (names.length === 0 || mentions.length === 0) return partitions;
  const types = Object.fromEntries(Object.entries(schema.columns).filter(([name]) => names.includes(name)));
  const listed = typedColumns(
    types,
    (name) => sql`unnest(${partitions.map((files) => valuesOf(files)[name] || null)})`,
  );
  const needed = new Set<number>();
  for (const mention of mentions) {
    const filter = await filterOn(session, mention, names);
    if (!filter) return partitions;
    const found = await session.rows<{ _ingot_at: bigint }>(sql`
      SELECT _ingot_at FROM (SELECT unnest(range(${partitions.length})) AS _ingot_at, ${listed}) AS ${sql.id(mention.alias)} ${filter}`);
    for (const row of found) needed.add(Number(row._ingot_at));
  }
  return partitions.filter((_, index) => needed.has(index));
}

class Reading {
  readonly #snapshots = new Map<Asset, Snapshot>();

  constructor(
    readonly workspace: Workspace,
    readonly session: Session,
    readonly scanner: Scanner,
    readonly query: Query,
  ) {}

  /** Gives the session a view for each name in the query. */
  async open(mentions: readonly Mention[]): Promise<void> {
    const { session, workspace } = this;
    const named = mentions.flatMap((mention) => {
      const asset = assetNamed(workspace.graph.assetsAndViews, mention.name);
      return asset ? { ...mention, asset } : [];
    });
    const relations = new Map<string, Sql>();
    for (const asset of new Set(named.map((mention) => mention.asset))) {
      // What a query says of a view's columns need not hold for its tables'.
      const own = asset.step.isView ? [] : named.filter((mention) => mention.asset === asset);
      relations.set(asset.key, await rowsThroughViews(asset, (table) => this.#scan(table, own)));
    }
    // A dotted name needs a catalog, which other reads of the shared instance would see.
    if (named.some(({ isDotted }) => isDotted))
      await session.isolated(sql`ATTACH`, () => createViews(session, relations));
    for (const { name, asset } of named.filter(({ isDotted }) => !isDotted))
      await session.run(sql`CREATE OR REPLACE TEMP VIEW ${sql.id(name)} AS FROM ${relations.get(asset.key) as Sql}`);
  }

  async hasChanged(): Promise<boolean> {
    for (const [{ key }, snapshot] of this.#snapshots)
      if ((await readTable(this.workspace.lake, key)).snapshot.version !== snapshot.version) return true;
    return false;
  }

  async #scan(asset: Asset, mentions: readonly Mention[]): Promise<Sql> {
    const { lake } = this.workspace;
    const { table, snapshot: latest } = await readTable(lake, asset.key);
    const snapshot = this.#snapshots.get(asset) ?? latest;
    this.#snapshots.set(asset, snapshot);
    if (!snapshot.metadata)
      throw new UsageError(
        `${asset.key} has not been built in the lake ${lake.store.url}: run a backfill, or check the lake.`,
      );
    const schema = schemaOf(snapshot.metadata);
    const wanted = [...snapshot.partitions.values()].filter(
      (files) => this.query.isWanted?.(asset, valuesOf(files)) ?? true,
    );
    return this.scanner.scan(table, schema, (await neededBy(this.session, mentions, schema, wanted)).flat());
  }
}

/** Calls `run` once the session can run the query. It is called again if it fails and a table has changed meanwhile. */
export async function readQuery<T>(
  workspace: Workspace,
  session: Session,
  query: Query,
  run: () => Promise<T>,
): Promise<T> {
  const mentions = await mentionsIn(session, query.rows);
  for (let attempt = 1; ; attempt++) {
    const scanner = new Scanner();
    const reading = new Reading(workspace, session, scanner, query);
    try {
      await reading.open(mentions);
      return await run();
    } catch (error) {
      if (attempt === ATTEMPTS || !(await reading.hasChanged())) throw error;
    } finally {
      scanner.close();
    }
  }
}
