import { join } from 'node:path';
import { formatBytes, formatCount } from '../src/core/common/quantities.js';
import { startCluster } from '../test/support/cluster.js';
import { largestPayload } from '../test/support/drill.js';
import { BIN, ROOT } from '../test/support/ingot.js';
import { emptyFolder, ingot, type Line, seconds } from './bench.js';
import { measure } from './measure.js';

export async function manyPartitions(): Promise<Line[]> {
  const flags = [
    '--config',
    join(ROOT, 'bench/partitions.config.ts'),
    '--lake',
    emptyFolder('lake'),
    '--from',
    '2015-01',
    '--to',
    '2023-04',
  ];
  const teardowns: (() => Promise<void>)[] = [];
  const cluster = await startCluster({ teardown: (end) => teardowns.push(end) });
  try {
    await ingot('backfill', 'many/bronze', ...flags);
    const before = await ingot('plan', 'many', ...flags);
    const build = await measure(
      process.execPath,
      [BIN, 'backfill', 'many', ...flags, '--worker', '--json'],
      cluster.env,
    );
    const after = await ingot('plan', 'many', ...flags);
    const histories = (await cluster.histories()).map(({ history }) => history.events);
    return [
      [`${formatCount(JSON.parse(build.stdout).built)} partitions by month and key`, seconds(build)],
      ['plan, before and after', `${seconds(before)}, ${seconds(after)}`, 'under 5 s'],
      [
        'The longest history',
        `${formatCount(Math.max(...histories.map(({ length }) => length)))} events`,
        '10,000 or fewer',
      ],
      ['The largest payload', formatBytes(Math.max(...histories.map(largestPayload))), '512 kB or less'],
    ];
  } finally {
    for (const end of teardowns) await end();
  }
}
