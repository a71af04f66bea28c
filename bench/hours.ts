import { strict as assert } from 'node:assert';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { formatBytes, formatCount } from '../src/core/common/quantities.js';
import { sum } from '../src/core/common/sum.js';
import { PARTITION_LIMIT } from '../src/core/plan/coverage.js';
import { ROOT } from '../test/support/ingot.js';
import { python } from '../test/support/python.js';
import { emptyFolder, ingot, type Line, seconds } from './bench.js';
import { readings } from './hours.config.js';

const COUNT = `import deltalake, json, os, sys
files = deltalake.DeltaTable(sys.argv[1]).get_add_actions(flatten=True)
print(json.dumps([len(set(files.column("partition.hour_id").to_pylist())), sum(files.column("num_records").to_pylist())]), flush=True)
os._exit(0)`;

const hourAt = (index: number): string => new Date(Date.UTC(2012, 0, 1, index)).toISOString().slice(0, 13);

async function build(count: number): Promise<{ processorSeconds: number; logBytes: number; line: Line }> {
  const lake = emptyFolder('lake');
  const flags = ['--config', join(ROOT, 'bench/hours.config.ts'), '--lake', lake];
  const backfill = () => ingot('backfill', 'hours', ...flags, '--from', hourAt(0), '--to', hourAt(count - 1));
  const [first, again] = [await backfill(), await backfill()];
  assert.deepEqual([JSON.parse(first.stdout).built, JSON.parse(again.stdout).built], [count, 0]);
  assert.deepEqual(python(COUNT, join(lake, readings.key)), [count, 10 * count]);
  const log = join(lake, readings.key, '_delta_log');
  const logBytes = sum(readdirSync(log).map((name) => statSync(join(log, name)).size));
  const { processorSeconds } = first;
  const each = `${((1000 * processorSeconds) / count).toFixed(1)} ms of processor time each`;
  const result = `${seconds(first)}, ${each}, peak ${formatBytes(first.treeBytes)}, a log of ${formatBytes(logBytes)}; nothing to do ${seconds(again)}`;
  return { processorSeconds, logBytes, line: [`${formatCount(count)} hourly partitions`, result] };
}

export async function mostHours(): Promise<Line[]> {
  return [(await build(PARTITION_LIMIT)).line];
}

export async function manyHours(): Promise<Line[]> {
  const [few, many] = [await build(1000), await build(10_000)];
  return [
    few.line,
    many.line,
    ['Their processor time', `${(many.processorSeconds / few.processorSeconds).toFixed(1)} times`, '10 or less'],
    ['The size of their Delta log', `${(many.logBytes / few.logBytes).toFixed(1)} times`, '12 or less'],
  ];
}
