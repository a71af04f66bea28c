// Ingot cannot read a transform's code to see whether `chunkBy` suits it, so it builds some rows whole and in pieces.
import { DataError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { Asset, Step } from '../define/model.js';
import { hull, type Interval } from '../define/partitions.js';
import { positionOf, rangeId, zoneOfCut } from '../define/ranges.js';
import { type Sql, sql } from '../engine/sql.js';
import { Scanner } from '../lake/scan.js';
import { grainOf } from '../plan/cuts.js';
import type { Inputs } from '../plan/inputs.js';
import { WHOLE_CHUNK, wanted } from '../plan/staleness.js';
import type { Workspace } from '../plan/workspace.js';
import { type Attempt, type BuiltChunk, ChunkBuilder, countRows } from './chunk.js';
import { haveSameDigests } from './same-rows.js';
import { scanNewFiles } from './transform.js';

const PIECES = 4;

type Chunking = NonNullable<Step['chunkBy']>;

/** A range in a few pieces that a backfill might cut it into, each with some rows. */
function piecesOf({ engine }: Workspace, inputs: Inputs, range: Interval, signal: AbortSignal): Promise<Interval[]> {
  const { step } = inputs.subject;
  const [{ scale, columns }, grain] = [step.chunkBy as Chunking, grainOf(step)];
  return Scanner.use(signal, async (scanner) => {
    const places: Sql[] = [];
    for (const [name, column] of Object.entries(columns)) {
      const place = sql`floor(${positionOf(column, scale, zoneOfCut(step, name))}::DOUBLE / ${grain}) * ${grain}`;
      places.push(sql`SELECT DISTINCT ${place} AS place FROM ${await inputs.whole(scanner, name, range)}`);
    }
    const query = sql`
      SELECT min(place) AS place FROM (
        SELECT place, ntile(${PIECES}) OVER (ORDER BY place) AS piece
        FROM (${sql.join(places, sql` UNION `)}) WHERE place IS NOT NULL)
      WHERE piece > 1 GROUP BY piece ORDER BY piece`;
    const rows = await engine.withSession((session) => session.rows<{ place: number }>(query), signal);
    const starts = [range.start, ...rows.map(({ place }) => place)];
    return starts.map((start, index) => ({ start, end: starts[index + 1] ?? range.end }));
  });
}

/** The last digits of a sum of doubles depend on the order of its terms. */
function withoutLastDigits({ columns }: Asset, rows: Sql): Sql {
  const doubles = Object.keys(columns).filter((name) => columns[name] === 'double');
  const rounded = doubles.map((name) => sql`TRY_CAST(${sql.id(name)} AS FLOAT) AS ${sql.id(name)}`);
  return doubles.length > 0 ? sql`(SELECT * REPLACE (${sql.join(rounded)}) FROM ${rows})` : rows;
}

/**
 * Throws if a transform gives other rows when its input is cut. It tries the first of a partition's `chunks` in pieces
 * or, if that cannot be cut, together with the next.
 */
export async function tryChunks(
  workspace: Workspace,
  inputs: Inputs,
  chunks: readonly Interval[],
  attempt: Attempt,
): Promise<void> {
  const { engine } = workspace;
  const { step, partition } = inputs.subject;
  const [first, second] = chunks;
  if (!first || !step.chunkBy || step.isQuery || step.mergeBy !== undefined) return;
  const { scale, columns } = step.chunkBy;
  const pieces = await piecesOf(workspace, inputs, first, attempt.signal);
  if (pieces.length === 1 && second?.start === first.end) pieces.push(second);
  if (pieces.length === 1) return;
  await engine.withFolder(async (folder) => {
    const builder = new ChunkBuilder(workspace, inputs, attempt, folder);
    const build = (range: Interval): Promise<BuiltChunk> =>
      builder.build(wanted(inputs.subject, { ...WHOLE_CHUNK, id: rangeId(scale, range) }));
    const whole = await build(pieces.reduce(hull));
    const cut: BuiltChunk[] = [];
    for (const range of pieces) cut.push(await build(range));
    let again: BuiltChunk | undefined;
    for (const [name, asset] of Object.entries(step.outputs)) {
      const filesOf = (built: readonly BuiltChunk[]) => built.flatMap(({ outputs }) => outputs[name]?.files ?? []);
      const isAsWhole = (built: readonly BuiltChunk[]): Promise<boolean> => {
        const paths = [[whole], built].map((some) => filesOf(some).map(({ path }) => path));
        const relations = paths.map((some) => withoutLastDigits(asset, scanNewFiles(asset, partition, some)));
        return engine.withSession((session) => haveSameDigests(session, relations), attempt.signal);
      };
      const [expected, count] = [countRows(filesOf([whole])), countRows(filesOf(cut))];
      if (count === expected) {
        if (await isAsWhole(cut)) continue;
        // Values that differ from one call to the next, such as random ids, say nothing of the cuts.
        again ??= await build(pieces.reduce(hull));
        if (!(await isAsWhole([again]))) continue;
      }
      const result = count === expected ? 'other values' : `${plural(count, 'row')} in place of ${expected}`;
      throw new DataError(
        `${asset.key} has ${result} when its input is cut by ${[...new Set(Object.values(columns))].join(' and ')}, as that of a large partition is. ` +
          'Rows with different values of that column must not affect each other: choose a column that the transform groups by, or remove chunkBy.',
      );
    }
  });
}
