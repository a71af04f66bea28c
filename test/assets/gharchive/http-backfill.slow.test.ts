import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { serveArchive } from '../../support/archive-server.js';
import { line } from '../../support/hourly-files.js';
import { filesIn, ingot, ingotJson, queryLake, tempFolder } from '../../support/ingot.js';

test('a backfill over HTTP announces its download, fails only the month it is refused, and carries on later', async (t) => {
  const lake = tempFolder(t);
  const files = {
    '2015-01-01-1.json.gz': gzipSync(line(1) + line(2)),
    '2015-01-01-2.json.gz': gzipSync(line(3)).subarray(0, -4),
    '2015-02-01-1.json.gz': gzipSync(line(4)),
  };
  const misbehave = ({ name }, response) => name === '2015-02-01-1.json.gz' && response.writeHead(403).end();
  const archive = await serveArchive(t, files, { misbehave });
  const source = `${archive.url.replace('//', '//me:s3cret@')}/2015-0[12]-01-[123].json.gz`;
  const backfill = ['backfill', 'gharchive/bronze', '--source', source, '--lake', lake];

  const first = await ingot(backfill);
  t.is(first.status, 1);
  t.regex(first.stderr, /2 hours, \d+ B, will be downloaded[\s\S]+failed: \S+ 2015-02: .+ answered 403/);
  t.regex(first.stdout, /1 built, 0 fresh, 1 failed/);
  const stored = filesIn(lake).map((path) => path + readFileSync(join(lake, path), 'latin1'));
  t.notRegex([first.stdout, first.stderr, ...stored].join(), /s3cret/);

  archive.misbehave = undefined;
  t.like(await ingotJson(backfill), { built: 1, fresh: 1 });
  t.deepEqual(Object.keys(files).map(archive.downloadsOf), [1, 2, 1]);
  const query = `SELECT file, status, events::INT AS events FROM gharchive.bronze.files WHERE status <> 'missing' ORDER BY hour`;
  t.deepEqual(await queryLake(lake, query), [
    { file: '2015-01-01-1.json.gz', status: 'ok', events: 2 },
    { file: '2015-01-01-2.json.gz', status: 'damaged', events: 1 },
    { file: '2015-02-01-1.json.gz', status: 'ok', events: 1 },
  ]);
});
