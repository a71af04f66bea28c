// Ingot cannot read a transform's code to see whether `chunkBy` suits it, so a rehearsal cuts its input and compares.
import type { Rehearsal } from '../build/build.js';
import { type BuiltChunk, ChunkBuilder, countRows } from '../build/chunk.js';
import { haveSameDigests } from '../build/same-rows.js';
import { scanNewFiles } from '../build/transform.js';
import { DataError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { Step } from '../define/model.js';
import { fillGaps, positionOf, rangeId, zoneOfCut } from '../define/ranges.js';
import { type Sql, sql } from '../engine/sql.js';
import { Scanner } from '../lake/scan.js';
import { grainOf } from '../plan/cuts.js';
import type { Inputs } from '../plan/inputs.js';
import { WHOLE_CHUNK, wanted } from '../plan/staleness.js';
import type { Workspace } from '../plan/workspace.js';

const PIECES = 4;

type Chunking = NonNullable<Step['chunkBy']>;

/** Places that a backfill might cut at, each with some rows before it. */
function someBoundaries({ engine }: Workspace, inputs: Inputs, signal: AbortSignal): Promise<number[]> {
  const { step } = inputs.subject;
  const [{ scale, columns }, grain] = [step.chunkBy as Chunking, grainOf(step)];
  return Scanner.use(signal, async (scanner) => {
    const places: Sql[] = [];
    for (const [name, column] of Object.entries(columns)) {
      const place = sql`floor(${positionOf(column, scale, zoneOfCut(step, name))}::DOUBLE / ${grain}) * ${grain}`;
      places.push(sql`SELECT DISTINCT ${place} AS place FROM ${await inputs.whole(scanner, name)}`);
    }
    const query = sql`
      SELECT min(place) AS place FROM (
        SELECT place, ntile(${PIECES}) OVER (ORDER BY place) AS piece
        FROM (${sql.join(places, sql` UNION `)}) WHERE place IS NOT NULL)
      WHERE piece > 1 GROUP BY piece`;
    const rows = await engine.withSession((session) => session.rows<{ place: number }>(query), signal);
    return rows.map(({ place }) => place);
  });
}

/** Throws if a transform gives other rows when its input is cut at more places than the rehearsal's `boundaries`. */
export async function tryChunks(
  workspace: Workspace,
  { inputs, outputs }: Rehearsal,
  boundaries: readonly number[],
  signal: AbortSignal,
): Promise<void> {
  const { engine } = workspace;
  const { step, partition } = inputs.subject;
  if (!step.chunkBy || step.isQuery || step.mergeBy !== undefined) return;
  const { scale, columns } = step.chunkBy;
  const more = await someBoundaries(workspace, inputs, signal);
  if (more.length === 0) return;
  await engine.withFolder(async (folder) => {
    const builder = new ChunkBuilder(workspace, inputs, { signal, progress() {} }, folder);
    /** The outputs whose rows differ from the rehearsal's, when the input is cut at these places. */
    const differing = async (cuts: readonly number[]) => {
      const built: BuiltChunk[] = [];
      for (const range of fillGaps([], cuts))
        built.push(await builder.build(wanted(inputs.subject, { ...WHOLE_CHUNK, id: rangeId(scale, range) })));
      const found = [];
      for (const { name, candidate } of outputs) {
        const files = built.flatMap((chunk) => chunk.outputs[name]?.files ?? []);
        const paths = files.map(({ path }) => path);
        const relations = [await candidate.rows(), scanNewFiles(candidate.asset, partition, paths)];
        const isSame = await engine.withSession((session) => haveSameDigests(session, relations), signal);
        if (!isSame) found.push({ candidate, count: countRows(files) });
      }
      return found;
    };
    const found = await differing([...boundaries, ...more]);
    // Values that differ from one call to the next, such as random ids, say nothing of the cuts.
    const unsteady = found.length > 0 ? (await differing(boundaries)).map(({ candidate }) => candidate) : [];
    const wrong = found.find(({ candidate, count }) => count !== candidate.count || !unsteady.includes(candidate));
    if (!wrong) return;
    const { candidate, count } = wrong;
    const result =
      count === candidate.count ? 'other values' : `${plural(count, 'row')} in place of ${candidate.count}`;
    throw new DataError(
      `${candidate.asset.key} has ${result} when its input is cut by ${[...new Set(Object.values(columns))].join(' and ')}, as that of a large partition is. ` +
        'Rows with different values of that column must not affect each other: choose a column that the transform groups by, or remove chunkBy.',
    );
  });
}
