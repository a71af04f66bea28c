import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { writeSample } from '../../../src/assets/gharchive/sample/index.js';
import { openSource } from '../../support/hourly-files.js';
import { filesIn, tempFolder } from '../../support/ingot.js';

async function generate(t, options) {
  const folder = tempFolder(t);
  const sample = await writeSample(folder, options);
  return { folder, sample, contents: filesIn(folder).map((name) => readFileSync(join(folder, name))) };
}

test('the seed alone decides the sample', async (t) => {
  const options = { months: 1, events: 200, skipHours: 100 };
  const { contents } = await generate(t, options);
  t.deepEqual((await generate(t, options)).contents, contents);
  t.notDeepEqual((await generate(t, { ...options, seed: 2 })).contents, contents);
});

test('the sample is labelled, has all 16 types and holds what it says', async (t) => {
  const { folder, sample } = await generate(t, { from: '2019-12', months: 1, events: 6000 });
  t.regex(readFileSync(join(folder, 'GENERATED.txt'), 'utf8'), /generated/);
  const source = openSource(t, folder);
  const records = [];
  for (const file of await source.files()) {
    for (const { record } of (await source.read(file)).found) records.push({ ...record, hour: file.hour });
  }
  const events = [...new Map(records.toReversed().map((record) => [record.id, record])).values()];
  const count = (matches) => events.filter(matches).length;
  const atHour = (hour) => count(({ created_at }) => new Date(created_at).getUTCHours() === hour);

  t.deepEqual([sample.files, sample.outages.length, events.length], [743, 1, 6000]);
  t.is(records.length - events.length, sample.duplicates);
  t.is(
    count(({ created_at, hour }) => new Date(created_at) < hour),
    sample.late,
  );
  t.true(sample.duplicates > 0 && sample.late > 0);
  t.is(new Set(events.map(({ type }) => type)).size, 16);
  t.is(
    count(({ actor, repo }) => actor.login.startsWith('sample-') && repo.name.startsWith('sample-')),
    6000,
  );
  t.true(atHour(15) > 2 * atHour(3));
});
