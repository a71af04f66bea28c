// The import of manifests that are written here. import.slow.test.ts has dbt's own.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { importDbt } from '../../../src/cli/dbt/import.js';
import { filesIn, tempFolder, writeFile } from '../../support/ingot.js';

const test = ava.serial;
console.log = () => {};

const ref = (name) => `"db"."main"."${name}"`;

function node(resource_type, name, original_file_path, rest) {
  const unique_id = `${resource_type}.shop.${name}`;
  return {
    unique_id,
    resource_type,
    name,
    alias: name,
    package_name: 'shop',
    relation_name: ref(name),
    original_file_path,
    ...rest,
  };
}
const model = (name, compiled_code, rest = {}) =>
  node('model', name, `models/${name}.sql`, { compiled_code, config: { materialized: 'table' }, ...rest });
const seed = (name, config = {}) => node('seed', name, `seeds/${name}.csv`, { config });
const source = (name, relation_name) =>
  node('source', name, 'models/sources.yml', { source_name: 'raw', relation_name });
const incremental = (raw_code, compiled) =>
  model('days', compiled, {
    raw_code,
    config: { materialized: 'incremental' },
    depends_on: { macros: ['macro.dbt.is_incremental'] },
  });

function dbtProject(t, all, files = {}, metadata = {}) {
  const folder = tempFolder(t);
  const byId = (isSource) =>
    Object.fromEntries(
      all.filter((one) => (one.resource_type === 'source') === isSource).map((one) => [one.unique_id, one]),
    );
  const manifest = {
    metadata: { project_name: 'shop', adapter_type: 'duckdb', invocation_id: 'last', ...metadata },
    nodes: byId(false),
    sources: byId(true),
  };
  for (const [path, text] of Object.entries({ 'target/manifest.json': JSON.stringify(manifest), ...files }))
    writeFile(join(folder, path), text);
  return folder;
}

async function imported(t, all, files = {}) {
  const folder = tempFolder(t);
  const status = await importDbt(dbtProject(t, all, files), folder);
  const text = (path) => (existsSync(join(folder, path)) ? readFileSync(join(folder, path), 'utf8').trim() : undefined);
  return { status, text, report: text('IMPORT.md'), sql: (name) => text(`models/${name}.sql`) };
}

const runResults = (args) => ({
  'target/run_results.json': JSON.stringify({ metadata: { invocation_id: 'last' }, args }),
});

test('a project that is not compiled as it stands is refused, and nothing is written', async (t) => {
  const one = [model('one', 'select 1 as id', { raw_code: 'select 1 as id' })];
  const folder = tempFolder(t);
  for (const [project, message] of [
    [tempFolder(t), /has no dbt_project.yml/],
    [dbtProject(t, one, { 'dbt_project.yml': 'target-path: out' }), /no .*out.manifest.json: run "dbt compile"/],
    [dbtProject(t, one, { 'target/manifest.json': '{"nodes":' }), /is not as dbt/],
    [dbtProject(t, [model('one', undefined)]), /no compiled SQL/],
    [dbtProject(t, one, {}, { adapter_type: 'snowflake' }), /compiled for snowflake/],
    [dbtProject(t, one, runResults({ empty: true })), /--empty/],
    [dbtProject(t, one, { 'models/one.sql': 'select 2 as id' }), /models.one.sql changed after/],
  ])
    await t.throwsAsync(importDbt(project, folder), { name: 'UsageError', message });
  t.deepEqual(filesIn(folder), []);
});

test("a user's files are never overwritten", async (t) => {
  const project = dbtProject(t, [model('one', 'select 1 as id')], { 'dbt_project.yml': 'name: shop' });
  const folder = tempFolder(t);
  writeFile(join(folder, 'models/one.sql'), 'mine');
  await t.throwsAsync(importDbt(project, folder), { message: /already has models.one.sql/ });
  t.deepEqual(filesIn(folder), ['models/one.sql']);
  await t.throwsAsync(importDbt(project, project), { message: /is a dbt project/ });
});

test('seeds get the types that dbt gives them', async (t) => {
  const csv = `whole,large,fraction,day,moment,offset,mixed,flag,empty,code
1.0,3000000000,1,2024-01-05,2024-01-05T10:00:00Z,2024-01-05T10:00:00+02:00,2024-01-05,True,,007
-2,1,2.5e0,,2024-01-05T10:00:00.5,,2024-01-05 10:00:00,false,,1
`;
  const { status, text } = await imported(t, [seed('all', { column_types: { code: 'text' } })], {
    'seeds/all.csv': csv,
  });
  const types = [
    ...text('assets/files.ts')
      .split('columns')[1]
      .matchAll(/: '(\w+)'/g),
  ].map(([, type]) => type);
  t.is(types.join(' '), 'integer long double date timestamp string string boolean integer string');
  t.is(text('sources/seeds/all.csv'), csv.trim());
  t.is(status, 0);
});

test('an incremental model becomes its full refresh, however it was compiled', async (t) => {
  const own = `(select max(n) from ${ref('days')})`;
  const branches =
    'select n from range(9) t(n) where {% if is_incremental() %} n > (select max(n) from {{ this }}) {% else %} n > 1 {% endif %} order by n';
  const constant = 'select 1 as n {%- if is_incremental() %} where 1 > {{ var("low") }} + 1 {% endif %}';
  for (const [raw, compiled, whole] of [
    [
      branches,
      `select n from range(9) t(n) where n > ${own} order by n`,
      'select n from range(9) t(n) where n > 1 order by n',
    ],
    [
      branches,
      'select n from range(9) t(n) where n > 1 order by n',
      'select n from range(9) t(n) where n > 1 order by n',
    ],
    [constant, 'select 1 as n where 1 > 5 + 1 ', 'select 1 as n'],
    [constant, 'select 1 as n', 'select 1 as n'],
  ]) {
    const { sql } = await imported(t, [incremental(raw, compiled)]);
    t.is(sql('days').split('--')[0].replace(/\s+/g, ' ').trim(), whole);
  }
  const unclear = [
    incremental('select 1 as n {% if is_incremental() and x %} where false {% endif %}', 'select 1 as n'),
  ];
  const refused = await imported(t, unclear);
  t.regex(refused.report, /model days: .*dbt compile --full-refresh/);
  t.is(refused.status, 1);
  t.is((await imported(t, unclear, runResults({ full_refresh: true }))).status, 0);
});

test('a reader sees the old names and types of columns where its rows depend on them', async (t) => {
  const { sql } = await imported(t, [
    model('base', `select 1 as "Unit Price", timestamp '2024-01-01' as seen, interval 1 day as wait`),
    model('plain', `select "Unit Price" as unit_price, seen from ${ref('base')}`),
    model('long', `unpivot (select "Unit Price" from ${ref('base')}) on "Unit Price"`),
    model('keys', `select md5(seen::text) as id, seen + base.wait as due from ${ref('base')}`),
  ]);
  t.regex(sql('base'), /^select \* replace \(wait::varchar as wait\) from \(\nselect 1 as unit_price,/);
  t.is(sql('plain'), 'select unit_price, seen from base');
  t.regex(sql('long'), /\(select \* rename \(unit_price as "Unit Price"\) from base\) as base\) on "Unit Price"/);
  t.regex(
    sql('keys'),
    /from \(select \* replace \(seen::TIMESTAMP as seen, wait::INTERVAL as wait\) from base\) as base$/,
  );
});

test('a column that is named by a number keeps its place', async (t) => {
  const { sql } = await imported(t, [model('years', 'select 1 as id, 2024 as "2024"')]);
  t.is(sql('years'), 'select 1 as id, 2024 as _2024');
});

test('text that looks like a table or an option stays text', async (t) => {
  const query = `-- note: see ${ref('order')}\nselect '${ref('order')}\n\n\n' as label from `;
  const { sql } = await imported(t, [model('order', 'select 1 as id'), model('labels', `${query}${ref('order')};`)]);
  t.is(sql('labels'), `${query.replace('note', 'Note').replace('\n', '\n\n')}"order"`);
});

test('a folder that is named like one of the catalogs of DuckDB gets another name', async (t) => {
  const { sql } = await imported(t, [model('one', 'select 1 as id', { original_file_path: 'models/temp/one.sql' })]);
  t.is(sql('temp_models/one'), 'select 1 as id');
});

test('a source that a fileAsset would read otherwise keeps its reader, and one that is no file is listed', async (t) => {
  const { sql, text, report, status } = await imported(
    t,
    [
      source('notes', "'in/notes.json'"),
      source('odd', "read_csv('in/odd.csv', nullstr = '-')"),
      source('remote', "'s3://bucket/a.csv'"),
      source('loaded', ref('loaded')),
      model('direct', "select * from read_csv(['in/odd.csv']) where a is distinct from 'x.csv'"),
      model('broken', 'select my_macro(1)'),
    ],
    { 'in/notes.json': '{"note": ""}', 'in/odd.csv': 'a\nx\n-\n' },
  );
  t.is(sql('sources/notes'), "select * from 'sources/in/notes.json'");
  t.is(sql('sources/odd'), "select * from read_csv('sources/in/odd.csv', nullstr = '-')");
  t.is(sql('direct'), "select * from read_csv(['sources/in/odd.csv']) where a is distinct from 'x.csv'");
  t.truthy(text('sources/in/odd.csv'));
  for (const line of [/raw.remote: it reads s3 URLs/, /raw.loaded: it is not a seed/, /model broken: .*my_macro/])
    t.regex(report, line);
  t.is(text('unconverted/broken.sql'), 'select my_macro(1)');
  t.is(status, 1);
});

test('the report lists the labels that are left out', async (t) => {
  const { status, report } = await imported(t, [
    model('one', 'select 1 as id', { meta: { owner: 'a' }, group: 'finance', access: 'private' }),
    model('two', 'select 1 as id', { group: null, access: 'protected' }),
    node('test', 'none', 'tests/none.sql', { compiled_code: `select * from ${ref('one')} where false`, tags: ['a'] }),
  ]);
  t.is(status, 0);
  t.regex(report, /- model one: left out.*: meta, group, access\.\n- test none: left out.*: tags\./);
  t.notRegex(report, /model two/);
});
