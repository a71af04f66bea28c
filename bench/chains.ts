import { equal } from 'node:assert/strict';
import { join } from 'node:path';
import { BIN, ROOT } from '../test/support/ingot.js';
import { emptyFolder, type Line, ratio, seconds } from './bench.js';
import { type Measurement, measure, rounds } from './measure.js';

const THOUSAND_DAYS = ['--from', '2020-01-01', '--to', '2022-09-26'];

/** Builds a shape from nothing, and checks the sum of one table. */
async function build(shape: string, table: string, total: number, range: string[] = []): Promise<Measurement> {
  const flags = ['--config', join(ROOT, 'bench/chains.config.ts'), '--lake', emptyFolder('lake')];
  const ingot = (...args: string[]) => measure(process.execPath, [BIN, ...args, ...flags], { SHAPE: shape });
  const result = await ingot('backfill', 'chains', ...range, '--json');
  const { stdout } = await ingot('query', `SELECT sum(n) FROM ${table}`, '--format', 'csv');
  equal(Number(stdout.split('\n')[1]), total);
  return result;
}

export async function chains({ runs }: { runs: number }): Promise<Line[]> {
  const { plain, running, layers, chain } = await rounds(runs, async () => ({
    plain: await build('plain', 'days', 1000, THOUSAND_DAYS),
    running: await build('previous', 'days', 500_500, THOUSAND_DAYS),
    layers: await build('layers', 'a299', 10),
    chain: await build('chain', 'a299', 300),
  }));
  const compared = (a: Measurement, b: Measurement): string => `${ratio(a, b)} (${seconds(a)}; ${seconds(b)})`;
  return [
    ['1,000 days of previous() against 1,000 plain partitions', compared(running, plain), '2 or less'],
    ['A chain of 300 assets against 300 in ten layers', compared(chain, layers), '1.5 or less'],
  ];
}
