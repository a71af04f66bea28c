import test from 'ava';
import { ALL_TIME } from '../../../src/core/define/partitions.js';
import { asset } from '../../../src/index.js';
import { attempt, createLake } from '../../support/local-run.js';

test("a run takes over its command's listing, unless that is of one run's id or time", async (t) => {
  async function listingsOf(options, versionOf) {
    let listings = 0;
    const source = { chunks: async ({ run }) => [{ id: String(++listings), version: versionOf(run) }] };
    const raw = asset({
      key: 'p/bronze/t',
      source,
      columns: { n: 'long' },
      version: 1,
      transform: () => [],
      ...options,
    });
    await createLake(t).open(raw, async ({ sources }) => {
      const list = (id) => sources.list(raw.step, ALL_TIME, { id, select: '*', startedAt: 0 }, attempt.signal);
      await list('look');
      sources.passOn('look', 'run');
      await list('run');
    });
    return listings;
  }
  t.is(await listingsOf({}, () => '1'), 1);
  t.is(await listingsOf({}, ({ id }) => id), 2);
  t.is(await listingsOf({ appendOnly: true }, () => '1'), 2);
});
