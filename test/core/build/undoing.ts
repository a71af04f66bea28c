import { randomUUID } from 'node:crypto';
import { undoCommits } from '../../../src/core/build/undo.js';
import { digest } from '../../../src/core/common/digest.js';
import { sql } from '../../../src/core/engine/sql.js';
import { erase } from '../../../src/core/runs/erase.js';
import { runLocally, sourceOf } from '../../support/local-run.js';
import { rawOrders } from './orders.js';

/** What a backfill or a promotion is given, so that it can be undone. */
export const newRun = (more = {}) => ({ id: randomUUID(), startedAt: Date.now(), ...more });

export const undoIn = (workspace, run) => undoCommits(workspace, { ...run, built: new Set() });
export const undo = (lake, assets, run) => lake.open(assets, (workspace) => undoIn(workspace, run));

/** The lake keeps a chunk's version, which for `rawOrders` is the text of its rows. */
export function loadedOrders(files, options = {}) {
  const chunks = async () =>
    (await sourceOf(files).chunks()).map((chunk) => ({ ...chunk, version: digest(chunk.version) }));
  return rawOrders(files, { source: { chunks }, ...options });
}

export async function backfillIn(workspace, input = {}) {
  const result = await runLocally(workspace, { select: '*', ...input });
  if (result.failures.length > 0) throw new Error(result.failures[0].message);
  return result;
}

export function eraseIn(workspace, key, where, { confirm = async () => {}, drop = false } = {}) {
  return erase(workspace, { key, where, confirm, drop, backfill: (input) => backfillIn(workspace, input) });
}

/** The lake's files that have a text in their path or their bytes, or in any value or bound of a Parquet file. */
export async function filesHolding({ lake: { store }, engine }, text) {
  const found = [];
  for (const { path } of await store.list('')) {
    const content = await store.read(path);
    const texts = [decodeURIComponent(path), content.toString('latin1')];
    if (content.subarray(0, 4).toString() === 'PAR1') {
      const { paths, release } = await store.localize([path]);
      const query = sql`SELECT to_json(whole)::VARCHAR AS text FROM read_parquet(${sql.paths(paths)}) AS whole
        UNION ALL SELECT concat_ws(' ', stats_min_value, stats_max_value) FROM parquet_metadata(${sql.paths(paths)})`;
      texts.push(
        ...(await engine.withSession((session) => session.rows(query)).finally(release)).map((row) => row.text),
      );
    }
    if (texts.some((each) => each.includes(text))) found.push(path);
  }
  return found;
}
