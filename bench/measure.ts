import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { cleanEnvironment } from '../test/support/ingot.js';

export interface Measurement {
  seconds: number;
  /** Of the process itself, as of the last sample. */
  processorSeconds: number;
  /** The peak of the process itself, and the sum of the peaks of it and all below it. 0 where there is no /proc. */
  ownBytes: number;
  treeBytes: number;
  stdout: string;
}

const SAMPLE_INTERVAL_MS = 250;

function samplePeaks(pid: number, peaks: Map<number, number>): void {
  try {
    const kilobytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
    // A child shows its parent's memory until it starts its own program, so it counts from its second sample.
    if (kilobytes) peaks.set(pid, peaks.has(pid) ? Number(kilobytes) * 1024 : 0);
    const children = readdirSync(`/proc/${pid}/task`).map((task) =>
      readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8'),
    );
    for (const child of children.join(' ').match(/\d+/g) ?? []) samplePeaks(Number(child), peaks);
  } catch {
    // It has ended since it was listed.
  }
}

function processorTime(pid: number): number | undefined {
  try {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13);
    return (Number(user) + Number(system)) / 100;
  } catch {
    return undefined;
  }
}

/** A long run's progress is worth seeing. */
function echo(text: Buffer): Buffer {
  process.stderr.write(text);
  return text;
}

/** Times a whole process, from its start to its exit. */
export async function measure(command: string, args: string[], env: Record<string, string> = {}): Promise<Measurement> {
  // Otherwise a process that flushes its files waits for those that the last one left unflushed.
  spawnSync('sync');
  const startedAt = performance.now();
  const child = spawn(command, args, { env: cleanEnvironment(env) });
  const [stdout, stderr] = [child.stdout.toArray(), child.stderr.map(echo).toArray()];
  const peaks = new Map<number, number>();
  let processorSeconds = 0;
  const sampling = setInterval(() => {
    samplePeaks(child.pid as number, peaks);
    processorSeconds = processorTime(child.pid as number) ?? processorSeconds;
  }, SAMPLE_INTERVAL_MS);

  const [status] = await once(child, 'exit').finally(() => clearInterval(sampling));
  const seconds = (performance.now() - startedAt) / 1000;
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited ${status}:\n${(await stderr).join('')}`);
  const treeBytes = [...peaks.values()].reduce((sum, bytes) => sum + bytes, 0);
  return {
    seconds,
    processorSeconds,
    ownBytes: peaks.get(child.pid as number) ?? 0,
    treeBytes,
    stdout: (await stdout).join(''),
  };
}

/** Runs each of a round's measurements in turn, several times, and keeps the median time and the highest peak of each. */
export async function rounds<Name extends string>(
  count: number,
  round: () => Promise<Record<Name, Measurement>>,
): Promise<Record<Name, Measurement>> {
  const results: Record<Name, Measurement>[] = [];
  for (let index = 0; index < count; index++) {
    const result = await round();
    results.push(result);
    console.error(
      Object.entries<Measurement>(result)
        .map(([name, { seconds }]) => `${name} ${seconds.toFixed(1)} s`)
        .join(', '),
    );
  }
  const summarise = (name: Name): Measurement => {
    const sorted = results.map((result) => result[name]).sort((a, b) => a.seconds - b.seconds);
    const peak = (field: 'ownBytes' | 'treeBytes'): number => Math.max(...sorted.map((result) => result[field]));
    return { ...sorted[Math.floor(count / 2)], ownBytes: peak('ownBytes'), treeBytes: peak('treeBytes') };
  };
  return Object.fromEntries(Object.keys(results[0]).map((name) => [name, summarise(name as Name)])) as Record<
    Name,
    Measurement
  >;
}
