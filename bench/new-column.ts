import { addColumnToEvents, copyPipeline } from '../test/assets/gharchive/copy.js';
import { backfill, emptyFolder, type Line, sampleInput, seconds } from './bench.js';

/** What a new column of silver/events costs in a built lake. */
export async function newColumn(): Promise<Line[]> {
  const source = await sampleInput(undefined, 'column', { months: 1, events: 1_000_000, skipHours: 0 });
  const [project, lake] = [emptyFolder('project'), emptyFolder('lake')];
  const config = copyPipeline(project);
  const first = await backfill(source, lake, '--config', config);
  addColumnToEvents(project);
  const second = await backfill(source, lake, '--config', config);
  const [all, again] = [first, second].map(({ stdout }) => JSON.parse(stdout).built);
  return [
    ['A first build', `${all} steps in ${seconds(first)}`],
    ['After a new column of silver/events', `${again} of them in ${seconds(second)}`, "only silver's 1"],
  ];
}
