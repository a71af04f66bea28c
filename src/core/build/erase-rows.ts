// Finds the rows of a table that a condition selects, and removes them from its live files.
import { randomBytes } from 'node:crypto';
import { messageOf, UsageError } from '../common/errors.js';
import { sum } from '../common/sum.js';
import type { Asset } from '../define/model.js';
import type { Columns } from '../engine/columns.js';
import { emptyRelation } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Metadata } from '../lake/actions.js';
import { type Erasure, isErased, recordErasure, writeHashes } from '../lake/erasures.js';
import type { Lake } from '../lake/lake.js';
import type { LiveFile, Snapshot } from '../lake/log.js';
import { Scanner } from '../lake/scan.js';
import { schemaOf } from '../lake/schema.js';
import type { Table } from '../lake/table.js';
import { rewriteFiles } from './rewrite.js';

const EXAMPLES = 5;
const QUOTED_LENGTH = 5;
const QUOTED_LIMIT = 200;

export interface Matches {
  rows: number;
  /** The live files that hold them. */
  files: LiveFile[];
  /** By which later loads will know them. */
  columns: Columns;
  /** A few of them, each value as text. */
  examples: Record<string, string | null>[];
}

/** The rows that a condition selects in one version of a table. */
export interface Removal {
  asset: Asset;
  base: Snapshot;
  where: string;
  matches: Matches;
}

/** The line break ends a comment on the condition's last line. */
const conditionOf = (where: string): Sql => sql`(${sql.raw(`${where}\n`)})`;

/** The columns without which the condition does not bind. Refuses what is not a condition on these columns. */
async function columnsRead(session: Session, where: string, columns: Columns): Promise<Columns> {
  const bind = (some: Columns) => session.describe(sql`SELECT ${conditionOf(where)} FROM ${emptyRelation(some)}`);
  const results = await bind(columns).catch((error: unknown) => {
    throw new UsageError(
      `--where is not a condition on this table: ${messageOf(error).replace(/\s*\nLINE \d+:[\s\S]*/, '')}`,
    );
  });
  // DuckDB would take any number but 0 for true.
  if (results.length !== 1 || results[0]?.type !== 'BOOLEAN')
    throw new UsageError(
      `--where must be true or false for each row, such as "id = 7", and this is a ${results[0]?.type}.`,
    );
  const read: [string, Columns[string]][] = [];
  for (const [name, type] of Object.entries(columns)) {
    const { [name]: _, ...others } = columns;
    await bind({ ...others, _ingot_none: 'boolean' }).catch(() => read.push([name, type]));
  }
  return read.length > 0 ? Object.fromEntries(read) : columns;
}

async function count(session: Session, rows: Sql, condition: Sql): Promise<number> {
  const [found] = await session.rows(sql`SELECT count(*) AS total FROM ${rows} WHERE ${condition}`);
  return Number(found?.total);
}

/** Lends a session and a way to open the snapshot's files. */
function withFiles<T>(
  table: Table,
  { metadata }: Snapshot,
  use: (session: Session, open: (files: readonly LiveFile[]) => Promise<Sql>) => Promise<T>,
): Promise<T> {
  return Scanner.use(undefined, (scanner) =>
    table.lake.engine.withSession((session) =>
      use(session, (files) => scanner.scan(table, schemaOf(metadata as Metadata), files)),
    ),
  );
}

export async function findMatches(table: Table, base: Snapshot, where: string): Promise<Matches> {
  const [all, condition] = [schemaOf(base.metadata as Metadata).columns, conditionOf(where)];
  const columns = await table.lake.engine.withSession((session) => columnsRead(session, where, all));
  const counts = new Map<LiveFile, number>();
  // One at a time, so that a table in a bucket need not fit on the local disk.
  for (const file of [...base.partitions.values()].flat())
    counts.set(
      file,
      await withFiles(table, base, async (session, open) => count(session, await open([file]), condition)),
    );
  const files = [...counts.keys()].filter((file) => counts.get(file));
  const examples = await withFiles(table, base, async (session, open) =>
    session.rows<Matches['examples'][number]>(sql`
      SELECT COLUMNS(*)::VARCHAR FROM (FROM ${await open(files.slice(0, EXAMPLES))} WHERE ${condition} LIMIT ${EXAMPLES})`),
  );
  return { rows: sum([...counts.values()]), files, columns, examples };
}

/**
 * The condition on a table of rejects that selects the records which quote the values of some erased row. None unless
 * those values are texts, and long enough not to turn up by chance.
 */
export async function quotingCondition(
  table: Table,
  base: Snapshot,
  where: string,
  { files, columns }: Matches,
): Promise<string | undefined> {
  if (files.length === 0 || Object.values(columns).some((type) => type !== 'string')) return undefined;
  const found = await withFiles(table, base, async (session, open) =>
    session.rows<{ texts: (string | null)[] }>(sql`
      SELECT DISTINCT [${sql.join(Object.keys(columns).map(sql.id))}] AS texts
      FROM ${await open(files)} WHERE ${conditionOf(where)} LIMIT ${QUOTED_LIMIT + 1}`),
  );
  const quoted = found
    .map(({ texts }) => texts.filter((text) => text !== null))
    .filter((texts) => texts.join('').length >= QUOTED_LENGTH);
  if (quoted.length === 0 || found.length > QUOTED_LIMIT) return undefined;
  const quotes = (texts: string[]): Sql =>
    sql.join(
      texts.map((text) => sql`contains(text, ${text})`),
      sql` AND `,
    );
  return sql.join(quoted.map(quotes), sql` OR `).text;
}

/** Records the erasure first, so that the rows stay out whatever happens next. */
export async function removeMatches(lake: Lake, { asset, where, matches }: Removal): Promise<void> {
  const [table, { files, columns }] = [lake.table(asset.key), matches];
  // A rename may have moved the files since they were found.
  const base = await table.snapshot();
  const live = new Set([...base.partitions.values()].flat().map(({ path }) => path));
  if (!files.every(({ path }) => live.has(path)))
    throw new Error(`Another run committed ${asset.key}: run the erase again.`);
  const erasure: Erasure = { salt: randomBytes(16).toString('hex'), columns };
  return lake.engine.withFolder(async (folder) => {
    const hashes = await withFiles(table, base, async (session, open) => {
      const rows = await open(files);
      const path = await writeHashes(session, erasure, sql`(FROM ${rows} WHERE ${conditionOf(where)})`, folder);
      if ((await count(session, rows, isErased(erasure, path))) === matches.rows) return path;
      throw new UsageError(
        '--where must follow from the columns that it names, and give the same rows each time. Nothing was erased.',
      );
    });
    await recordErasure(lake, asset.key, erasure, hashes);
    const query = (rows: Sql): Sql => sql`FROM ${rows} WHERE NOT (${isErased(erasure, hashes)})`;
    await rewriteFiles({ table, base, files, query, sortBy: asset.sortBy });
  });
}
