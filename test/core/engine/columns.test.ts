import test from 'ava';
import { canonicalType, duckdbType, nearestType, sameType, typeProblem } from '../../../src/core/engine/columns.js';
import { descriptionsOf, fieldsFor, toField, typeOf } from '../../../src/core/lake/fields.js';

test('every spelling of a type has one canonical form, which the first types already had', (t) => {
  for (const [spelled, canonical] of [
    ['long', 'long'],
    ['timestamp[]', 'timestamp[]'],
    [' DECIMAL( 18, 02 )', 'decimal(18,2)'],
    ['array<list<Long>>', 'long[][]'],
    ['STRUCT(a long,"Größe" string [ ])[]', 'struct<a: long, Größe: string[]>[]'],
    ['map(string,struct<time:date,map:json>)', 'map<string, struct<time: date, map: json>>'],
  ]) {
    t.is(canonicalType(spelled as never), canonical as never);
    t.true(sameType(spelled as never, canonical as never));
    t.is(typeOf(toField(['c', spelled as never])), canonical as never);
  }
  t.false(sameType('decimal(18,2)', 'decimal(18,3)'));
  t.false(sameType('json', 'string'));
  t.is(duckdbType('map<date, struct<a: json[]>>'), 'MAP(DATE, STRUCT("a" JSON[]))');
});

test('a bad type says what is wrong with it', (t) => {
  for (const [type, problem] of [
    ['lnog', /no type lnog\. Use string, long/],
    ['struct<a: bigint>', /no type bigint\. Use long$/],
    ['decimal', /as in decimal\(18,2\)/],
    ['numeric(10,2)', /as in decimal\(18,2\)/],
    ['decimal(39,2)', /from 1 to 38 digits/],
    ['decimal(2,3)', /from 1 to 38 digits/],
    ['struct<>', /expected a field's name, but found ">"/],
    ['struct<a: long', /expected ">", but it ends/],
    ['struct<a: long, A: long>', /two fields are named "a"/],
    ['struct<"a b": long>', /only letters, digits and _/],
    ['map<string>', /expected ",", but found ">"/],
    ['map<long[], long>', /keys cannot be of type long\[\]/],
    ['long; DROP', /expected the end, but found ";"/],
    ['', /expected a type/],
    [`long${'[]'.repeat(40)}`, /more than 32 levels/],
    ['list<'.repeat(100_000), /more than 32 levels/],
    [undefined, /no type undefined/],
  ] as const) {
    t.regex(typeProblem(type as string) ?? '', problem);
  }
});

test("each of DuckDB's types has a nearest column type", (t) => {
  const nearest = {
    HUGEINT: 'long',
    SMALLINT: 'integer',
    'FLOAT[3]': 'double[]',
    'DECIMAL(38,2)': 'decimal(38,2)',
    'TIMESTAMP WITH TIME ZONE[]': 'timestamp[]',
    'TIME WITH TIME ZONE': 'string',
    INTERVAL: 'string',
    "ENUM('a', 'b)')": 'string',
    'MAP(VARCHAR, STRUCT("a" JSON, b BLOB))': 'map<string, struct<a: json, b: binary>>',
    'STRUCT("a b" INTEGER)': 'json',
  };
  t.deepEqual(Object.fromEntries(Object.keys(nearest).map((name) => [name, nearestType(name)])), nearest);
});

test("descriptions come and go as comments, and another engine's comment stays", (t) => {
  const foreign = { ...toField(['b', 'long']), metadata: { comment: 'theirs', other: 1 } };
  const columns = { a: 'json', b: 'long', constructor: 'long' } as const;
  const described = fieldsFor(columns, { a: 'ours' }, [foreign]);
  t.deepEqual(described.map(typeOf), ['long', 'json', 'long']);
  t.deepEqual(descriptionsOf(described), { b: 'theirs', a: 'ours' });
  t.deepEqual(fieldsFor(columns, {}, described), [foreign, toField(['a', 'json']), toField(['constructor', 'long'])]);
});
