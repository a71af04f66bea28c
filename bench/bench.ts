// What the parts of the benchmark share.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { type SampleOptions, writeSample } from '../src/assets/gharchive/sample/index.js';
import { formatBytes } from '../src/core/common/quantities.js';
import { BIN, ROOT } from '../test/support/ingot.js';
import { pythonEnvironment } from '../test/support/python.js';
import { type Measurement, measure } from './measure.js';

export type Line = [measure: string, result: string, target?: string];

export const work = mkdtempSync(join(tmpdir(), 'ingot-bench-'));

export const seconds = ({ seconds }: Measurement): string => `${seconds.toFixed(1)} s`;
export const timeAndPeak = (result: Measurement): string => `${seconds(result)}, peak ${formatBytes(result.treeBytes)}`;
export const ratio = (a: Measurement, b: Measurement): string => (a.seconds / b.seconds).toFixed(2);

export function hoursIn(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => name.endsWith('.json.gz'))
    .sort();
}

export function emptyFolder(name: string): string {
  rmSync(join(work, name), { recursive: true, force: true });
  mkdirSync(join(work, name));
  return join(work, name);
}

/** The same files without an hour from the middle, so that the hour can arrive late. */
export function withoutAnHour(source: string): string {
  const [hours, short] = [hoursIn(source), emptyFolder('short')];
  for (const name of hours.toSpliced(hours.length >> 1, 1)) symlinkSync(join(source, name), join(short, name));
  return short;
}

const located = (given: string): string => resolve(process.env.INIT_CWD ?? '.', given);

export async function sampleInput(given: string | undefined, name: string, sample: SampleOptions): Promise<string> {
  if (given) return located(given);
  console.error(`Generating the events for "${name}".`);
  await writeSample(emptyFolder(name), sample);
  return join(work, name);
}

/** Narrow events, but as many, and by as many actors, as the archive has. */
export function slimInput(given: string | undefined, name: string, ...flags: string[]): string {
  if (given) return located(given);
  const script = join(ROOT, 'bench/slim_archive.py');
  execFileSync(join(pythonEnvironment('duckdb', 'isal'), 'python'), [script, emptyFolder(name), ...flags], {
    stdio: [0, 2, 2],
  });
  return join(work, name);
}

export function ingot(...args: string[]): Promise<Measurement> {
  return measure(process.execPath, [BIN, ...args, '--json']);
}

export function backfill(source: string, lake: string, ...flags: string[]): Promise<Measurement> {
  return ingot('backfill', 'gharchive', '--source', source, '--lake', lake, ...flags);
}
