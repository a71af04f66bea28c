// Every built-in chart, as the server answers it, against SQL that reads the source files and none of the tables.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import test from 'ava';
import { gharchive } from '../../src/assets/gharchive/index.js';
import { writeSample } from '../../src/assets/gharchive/sample/index.js';
import { sparkify } from '../../src/assets/sparkify/index.js';
import { stackoverflow } from '../../src/assets/stackoverflow/index.js';
import { traffic } from '../../src/assets/traffic/index.js';
import { ingotJson, writeFile } from '../support/ingot.js';
import { serve } from '../ui/support.js';
import { CHARTS, SOURCE_VIEWS } from './charts-sql.js';

const PIPELINES = [gharchive, sparkify, stackoverflow, traffic];
const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
let ui;
let database;

/** The sample's XML has a row on each line, and only numeric references. */
function dumpToJson(dump) {
  for (const name of readdirSync(dump)) {
    const unescaped = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    const rowOf = (line) =>
      Object.fromEntries([...line.matchAll(/(\w+)="(.*?)"/g)].map(([, key, text]) => [key, unescaped(text)]));
    const rows = readFileSync(join(dump, name), 'utf8')
      .match(/<row .*/g)
      .map(rowOf);
    writeFile(join(folder, `${name}.json`), JSON.stringify(rows));
  }
}

test.before(async () => {
  await writeSample(join(folder, 'gharchive'), { from: '2024-01', months: 1, events: 3000, skipHours: 20 });
  for (const { name, sample } of [sparkify, stackoverflow, traffic]) {
    mkdirSync(join(folder, name));
    await sample(join(folder, name));
  }
  dumpToJson(join(folder, 'stackoverflow'));
  const flags = [
    '--lake',
    join(folder, 'lake'),
    ...PIPELINES.flatMap(({ name }) => ['--source', `${name}=${join(folder, name)}`]),
  ];
  await ingotJson(['backfill', PIPELINES.map(({ name }) => name).join(), ...flags]);
  ui = await serve(flags);
  database = await (await DuckDBInstance.create()).connect();
  await database.run(`SET TimeZone = 'UTC'; SET file_search_path = '${folder}'; ${SOURCE_VIEWS}`);
});

test.after.always(async () => {
  await ui?.stop();
  rmSync(folder, { recursive: true, force: true });
});

const cellOf = (value) => (value instanceof Date ? value.toJSON() : typeof value === 'bigint' ? Number(value) : value);

for (const { name, charts } of PIPELINES) {
  test.serial(`the charts of ${name} agree with SQL over its source`, async (t) => {
    const checked = new Set(Object.keys(CHARTS[name]).map((path) => path.replace(/\?.*/, '')));
    t.deepEqual([...checked].sort(), charts.map(({ id }) => id).sort());
    for (const [path, query] of Object.entries(CHARTS[name])) {
      const expected = (await database.runAndReadAll(query)).getRowsJS().map((row) => row.map(cellOf));
      t.true(expected.length > 0, path);
      t.deepEqual((await ui.json(`/_/charts/${name}/${path}`)).rows, expected, path);
    }
  });
}
