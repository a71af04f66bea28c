// Tests what a build takes for granted, before its rows can be committed.
import { DataError } from '../common/errors.js';
import { wallTimeAt } from '../define/zones.js';
import { sql } from '../engine/sql.js';
import { chunksIn } from '../lake/provenance.js';
import type { Inputs } from '../plan/inputs.js';
import type { Subject, WantedChunk } from '../plan/staleness.js';
import type { Workspace } from '../plan/workspace.js';
import type { Attempt } from './chunk.js';
import { tryChunks } from './try-chunks.js';

const HOUR_MS = 3_600_000;

/** Node finds a partition's edges and DuckDB the local times of its rows, each by its own copy of the zone's rules. */
async function refuseOtherZoneRules({ engine }: Workspace, { step, partition }: Subject): Promise<void> {
  const { start, end, zone } = step.partitioning.point(partition);
  if (zone === undefined) return;
  const times = await engine.withSession((session) =>
    session.rows<{ instant: number; wall: number }>(sql`
      SELECT instant::DOUBLE AS instant, epoch_ms(timezone(${zone}, to_timestamp(instant / 1000)))::DOUBLE AS wall
      FROM generate_series(${BigInt(start)}, ${BigInt(end)}, ${BigInt(HOUR_MS)}) AS hours(instant) ORDER BY instant`),
  );
  const odd = times.find(({ instant, wall }) => wallTimeAt(zone, instant) !== wall);
  if (!odd) return;
  const spell = (time: number): string => new Date(time).toISOString().slice(0, 16).replace('T', ' ');
  throw new DataError(
    `Node and DuckDB have different rules for ${zone}: ${spell(odd.instant)} UTC is ${spell(wallTimeAt(zone, odd.instant))} there for Node, ` +
      `and ${spell(odd.wall)} for DuckDB. Upgrade Node, whose rules are of ${process.versions.tz}, and Ingot, which brings DuckDB's.`,
  );
}

/** Whether the table has a chunk of this code, which was therefore tried before that was committed. */
function wasCutBefore({ step, state }: Subject, { recipe }: WantedChunk): boolean {
  return Object.values(step.outputs).some((output) =>
    [...state(output).values()].some((files) =>
      [...chunksIn(files).values()].some(({ code, reach }) => code === recipe.code && reach === recipe.reach),
    ),
  );
}

export async function verifyBuild(
  workspace: Workspace,
  inputs: Inputs,
  chunks: readonly WantedChunk[],
  attempt: Attempt,
): Promise<void> {
  const [first] = chunks;
  if (!first || first.isVacant) return;
  const { subject } = inputs;
  await refuseOtherZoneRules(workspace, subject);
  if (!subject.step.chunkBy || first.id === '' || wasCutBefore(subject, first)) return;
  const ranges = chunks.map(({ range }) => range);
  await tryChunks(workspace, inputs, ranges, attempt);
}
