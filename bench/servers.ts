// The same small steps on a command's private server and on a configured one.
import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { kill, startCluster } from '../test/support/cluster.js';
import { BIN, ROOT } from '../test/support/ingot.js';
import { emptyFolder, ingot, type Line, ratio, seconds } from './bench.js';
import { type Measurement, measure, rounds } from './measure.js';

const STEPS = 300;
const TOTAL = 'SELECT sum(v)::INT AS total FROM (FROM a10 UNION ALL FROM b10 UNION ALL FROM c10)';

const newProject = (): string[] => ['--config', join(ROOT, 'bench/servers.config.ts'), '--lake', emptyFolder('lake')];

async function build(project: string[], flags: string[] = [], env = {}): Promise<Measurement> {
  const args = ['backfill', 'small', '--from', '2020-01-01', '--to', '2020-01-10', '--json', ...project, ...flags];
  const result = await measure(process.execPath, [BIN, ...args], env);
  deepStrictEqual(JSON.parse(result.stdout).built, STEPS);
  deepStrictEqual(JSON.parse((await ingot('query', TOTAL, ...project)).stdout), [{ total: 30_000 }]);
  return result;
}

export async function servers({ runs }: { runs: number }): Promise<Line[]> {
  const teardowns: (() => Promise<void>)[] = [];
  const cluster = await startCluster({ teardown: (end) => teardowns.push(end) });
  let round = 0;
  try {
    const { alone, guest, standing } = await rounds(runs, async () => {
      const alone = await build(newProject());
      // A worker that has stopped still counts for a while, so each has a task queue to itself.
      const guest = await build(newProject(), ['--worker', '--task-queue', `guest-${++round}`], cluster.env);
      const [project, queue] = [newProject(), ['--task-queue', `standing-${round}`]];
      const worker = await cluster.startWorker([...project, ...queue]);
      const standing = await build(project, queue, cluster.env);
      await kill(worker);
      return { alone, guest, standing };
    });
    return [
      [`${STEPS} small steps on a private server`, seconds(alone)],
      ['On a configured server with a running worker, over that', ratio(standing, alone), '1.2 or less'],
      ['The same with --worker', ratio(guest, alone), '1.2 or less'],
    ];
  } finally {
    for (const end of teardowns.toReversed()) await end();
  }
}
