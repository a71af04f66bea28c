// Whole backfills, judged by a checker that computes the tables from the source in plain Python.
import { execFile, execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { serveArchive } from '../../support/archive-server.js';
import { ingot, ingotJson, queryLake, ROOT, tempFolder } from '../../support/ingot.js';
import { readerPython } from '../../support/python.js';
import { SHARED_DATA, testWithSharedData } from '../../support/shared.js';

const ARCHIVE = join(SHARED_DATA, 'gharchive');
const TOOLS = join(ROOT, 'test/tools');
// No result may depend on the local time zone.
const env = { TZ: 'Pacific/Kiritimati' };

const backfill = (source, lake, ...flags) =>
  ingotJson(['backfill', 'gharchive', '--source', source, '--lake', lake, ...flags], { env });

async function assertRight(t, source, lake) {
  const verdict = (flags) =>
    new Promise<string>((resolve) => {
      const args = [join(TOOLS, 'check_gharchive.py'), source, lake, ...flags];
      execFile(readerPython(), args, (_, stdout, stderr) => resolve(stdout || stderr));
    });
  for (const output of await Promise.all([verdict([]), verdict(['--parquet'])])) {
    t.regex(output, /^31 of 31 tables right/);
  }
}

testWithSharedData('2015 is right, from a folder and over HTTP, and a second run builds nothing', async (t) => {
  const [source, lake, downloaded] = [join(ARCHIVE, '2015'), tempFolder(t), tempFolder(t)];
  await backfill(source, lake);
  await assertRight(t, source, lake);
  t.like(await backfill(source, lake), { built: 0 });

  const files = Object.fromEntries(readdirSync(source).map((name) => [name, readFileSync(join(source, name))]));
  await backfill(`${(await serveArchive(t, files)).url}/2015-01-01-*.json.gz`, downloaded);
  await assertRight(t, source, downloaded);
  const hours = "SELECT * EXCLUDE (file) FROM gharchive.bronze.files WHERE status <> 'missing' ORDER BY hour";
  t.deepEqual(await queryLake(downloaded, hours), await queryLake(lake, hours));
});

testWithSharedData('the old eras and the new are right apart, and all together', async (t) => {
  const [older, newer] = [tempFolder(t), tempFolder(t)];
  // The small chunks cut the keyed tables and the facts, and the last run updates those chunks.
  const [old] = await Promise.all([
    backfill(join(ARCHIVE, '2011-2014'), older),
    backfill(join(ARCHIVE, '2016-2026'), newer, '--chunk-rows', '300'),
  ]);
  t.deepEqual(
    [...new Set(old.warnings.filter(({ severity }) => severity !== 'note').map(({ code }) => code))],
    ['missingHours'],
  );
  await assertRight(t, join(ARCHIVE, '2011-2014'), older);
  await assertRight(t, join(ARCHIVE, '2016-2026'), newer);

  // The other eras go into a copy of the larger lake, which spares building its months twice.
  const all = join(tempFolder(t), 'lake');
  cpSync(newer, all, { recursive: true });
  await backfill(ARCHIVE, all, '--chunk-rows', '3000');
  await assertRight(t, ARCHIVE, all);
});

test.serial('a damaged archive loses no whole event, counts what it lacks, and fails only with --strict', async (t) => {
  const [folder, lake] = [tempFolder(t), tempFolder(t)];
  const source = join(folder, 'source');
  execFileSync(readerPython(), [join(TOOLS, 'make_faults.py'), folder]);
  const { warnings } = await backfill(source, lake);
  await assertRight(t, join(folder, 'truth'), lake);
  for (const name of ['damaged hours', 'empty hours', 'rejected records', 'missing hours']) {
    t.true(JSON.stringify(warnings).includes(name), name);
  }

  const strict = await ingot(['backfill', 'gharchive/bronze', '--source', source, '--lake', lake, '--strict']);
  t.is(strict.status, 1);
  t.regex(strict.stdout + strict.stderr, /damaged hours.*2020-12-01-1\.json\.gz/);
});
