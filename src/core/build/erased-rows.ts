import type { Finding } from '../common/diagnostics.js';
import { DataError } from '../common/errors.js';
import type { Asset } from '../define/model.js';
import { writeParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { NewFile } from '../lake/add.js';
import { tableSchema } from '../lake/asset-table.js';
import { ERASURES, type Erasure, hashesOf, isErased } from '../lake/erasures.js';
import { scanFiles } from '../lake/scan.js';
import { storedColumns } from '../lake/schema.js';
import { trunkOf } from '../lake/stores/branch.js';
import { listPaths, type Store } from '../lake/stores/store.js';

/** What it needs of the job that builds a chunk. */
interface ChunkJob {
  store: Store;
  session: Session;
  partition: string;
  folder: string;
}

interface NewRows {
  written: NewFile[];
  findings: Finding[];
}

/** One listing serves all the outputs of a chunk. */
const listings = new WeakMap<ChunkJob, Promise<string[]>>();

async function erasuresOf(job: ChunkJob, { key, renamedFrom }: Asset): Promise<string[]> {
  const listing = listings.get(job) ?? listPaths(trunkOf(job.store), ERASURES);
  listings.set(job, listing);
  const folders = [key, renamedFrom].map((each) => `${ERASURES}/${each}`);
  return (await listing).filter((path) => path.endsWith('.json') && folders.includes(path.replace(/\/[^/]*$/, '')));
}

async function conditionOf(store: Store, asset: Asset, path: string, hashes: string): Promise<Sql> {
  const erasure = JSON.parse(String(await store.read(path))) as Erasure;
  const gone = Object.keys(erasure.columns).find((name) => !Object.hasOwn(asset.columns, name));
  if (gone === undefined) return isErased(erasure, hashes, asset.columns);
  throw new DataError(
    `Rows were erased from ${asset.key} by its column ${gone}, and without it they would come back: keep the column. ` +
      `If the source no longer has those rows, delete ${path} in the lake.`,
  );
}

/** A chunk's new files for one output, without the rows that have been erased from it. */
export async function withoutErased(job: ChunkJob, asset: Asset, rows: NewRows): Promise<NewRows> {
  const paths = await erasuresOf(job, asset);
  if (paths.length === 0) return rows;
  const [store, schema, values] = [
    trunkOf(job.store),
    tableSchema(asset),
    asset.step.partitioning.values(job.partition),
  ];
  const hashes = await store.localize(paths.map(hashesOf));
  try {
    const conditions = await Promise.all(
      paths.map((path, at) => conditionOf(store, asset, path, hashes.paths[at] as string)),
    );
    const erased = sql.join(conditions, sql` OR `);
    const written: NewFile[] = [];
    for (const file of rows.written) {
      const relation = scanFiles(schema, [{ path: file.path, values }]);
      const found = await job.session.rows(sql`SELECT 1 FROM ${relation} WHERE ${erased} LIMIT 1`);
      const kept = sql`FROM ${relation} WHERE NOT (${erased})`;
      if (found.length === 0) written.push(file);
      else
        written.push(
          ...(await writeParquet(job.session, kept, storedColumns(schema), job.folder, { sortBy: asset.sortBy })),
        );
    }
    // The samples were taken before the rows were left out.
    return { written, findings: rows.findings.map((finding) => ({ ...finding, sample: undefined })) };
  } finally {
    hashes.release();
  }
}
