// Plain records go to DuckDB as they are, and threads read segments on a guess. Neither may change a result.
import test from 'ava';
import fc from 'fast-check';
import { sql } from '../../../../src/core/engine/sql.js';
import { read } from './load.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 40);
const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const TOLERANT = { sizes: { fastBytes: Infinity } };
const FAST = { sizes: { fastBytes: 0 } };
const PICKED = { sizes: { fastBytes: 0, longBytes: 0 } };
const HEAD_BYTES = 3000;
const IN_THREADS = {
  blockSize: HEAD_BYTES,
  sizes: { fastBytes: 0, longBytes: 0, segmentBytes: HEAD_BYTES, scratchBytes: 6000 },
};

const mostly = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 14 }, { arbitrary: odd, weight: 1 });
const pieces = (...units) => fc.array(fc.constantFrom(...units), { maxLength: 6 }).map((parts) => parts.join(''));
const two = (max) => fc.nat(max).map((number) => String(number).padStart(2, '0'));
const day = fc
  .tuple(fc.constantFrom(1900, 1969, 2000, 2023, 2024, 2999), two(12), two(31))
  .map((parts) => parts.join('-'));
const clock = fc.tuple(two(24), two(59), two(60)).map((parts) => parts.join(':'));
const fraction = fc
  .tuple(fc.integer({ min: -2000, max: 2000 }), fc.stringMatching(/^\d{1,20}$/))
  .map((parts) => parts.join('.'));

const amounts = (pattern) =>
  mostly(
    fc.stringMatching(pattern),
    fc.constantFrom('', '-0', '-0.00', '1.250', '1,250', '0,25', '1e2', '1e-9', '$5', 'NULL'),
  );

const TEXTS = {
  string: mostly(
    pieces('a', 'Zoë', ' ', ',', '7', '🚲', 'id', 'NULL', ';', '\t', '#', "'"),
    pieces('"', '\n', '\r\n', '\r', ',', '\\', '\ufeff', '\u00a0', '\0', '1', 'c0', '\ud800'),
  ),
  long: mostly(
    fc.bigInt(-(10n ** 19n), 10n ** 19n).map((value) => String(value / 10n ** (value & 15n))),
    fc.constantFrom('', '-0', '007', '+1', ' 1', '1.0', '1.5', '1,234', '1e3', '0x10', '1_000', 'NULL', 'true'),
  ),
  integer: fc.integer({ min: -3e9, max: 3e9 }).map((value) => String(Math.trunc(value / 2))),
  double: mostly(
    fc.oneof(fraction, fc.double({ noNaN: true }).map(String), fc.integer().map(String), fc.constant('1.250')),
    fc.constantFrom(
      '',
      '-0',
      '-0.0',
      '0,25',
      '1,234',
      '.5',
      '5.',
      'nan',
      'inf',
      '1e400',
      '$5',
      '1.250e3',
      '9007199254740993',
    ),
  ),
  'decimal(6,2)': amounts(/^-?\d{1,5}(\.\d{1,3}0?)?$/),
  'decimal(38,10)': amounts(/^-?(0|[1-9]\d{0,6}|[1-9]\d{12,28})(\.(\d{1,11}|0{6}\d{1,3}))?$/),
  'decimal(3,0)': amounts(/^\d{1,4}(\.[01]0{0,2})?$/),
  boolean: mostly(
    fc.constantFrom('true', 'false', 'True', 'FALSE', '0', '1', 't', 'f'),
    fc.constantFrom('', 'yes', '2'),
  ),
  date: mostly(
    day,
    fc.constantFrom('', '2024-02-29', '1900-02-29', '20240122', '3/25/2020', 'epoch', '2024-01-22 10:00:00'),
  ),
  timestamp: mostly(
    fc
      .tuple(
        day,
        fc.constantFrom('T', ' '),
        clock,
        fc.constantFrom('', '.5', '.123456789', '.9999999'),
        fc.constantFrom('', 'Z', ' UTC', '+05:30', '-07', '+14:59', '+19:00'),
      )
      .map((parts) => parts.join('')),
    fc.oneof(day, fc.constantFrom('', '1219690190', 'infinity', '2024-01-22 10:00 PST')),
  ),
};

const yearLast = (isDayFirst) =>
  fc
    .tuple(two(31), two(12), fc.constantFrom('/', '.'), fc.boolean())
    .map(([day, month, mark, isPadded]) =>
      [...(isDayFirst ? [day, month] : [month, day]).map((part) => (isPadded ? part : Number(part))), 2024].join(mark),
    );
const withClock = (days) =>
  fc.tuple(days, clock, fc.constantFrom(0, 6, 9)).map(([day, time, length]) => day + ` ${time}`.slice(0, length));
const orMissing = (texts) => mostly(texts, fc.constantFrom('NULL', 'null', 'None', 'NA', 'N/A', '\\N'));
const isoOr = (type, texts) =>
  orMissing(
    fc.oneof(
      texts,
      texts,
      TEXTS[type].filter((text) => !text.includes('/')),
    ),
  );

/** How other programs and countries write the same. */
const STYLES = [
  TEXTS,
  {
    ...TEXTS,
    double: orMissing(fc.oneof(fraction, fc.constant('1.250')).map((text) => text.replace('.', ','))),
    ...Object.fromEntries(
      ['decimal(6,2)', 'decimal(38,10)'].map((type) => [type, TEXTS[type].map((text) => text.replace('.', ','))]),
    ),
    date: isoOr('date', yearLast(true)),
    timestamp: isoOr('timestamp', withClock(yearLast(true))),
  },
  {
    ...TEXTS,
    long: orMissing(fc.integer().map((value) => `${value}.0`)),
    boolean: orMissing(fc.constantFrom('yes', 'no', 'Yes', 'No', 'Y', 'N')),
    date: isoOr('date', yearLast(false)),
    timestamp: isoOr(
      'timestamp',
      fc.oneof(withClock(yearLast(false)), withClock(day), fc.stringMatching(/^[12]\d{9}(\d{3})?$/)),
    ),
  },
];

/** Columns c0, c1, ..., of which some are not declared, and rows of text for them. */
const table = fc
  .tuple(
    fc.array(fc.constantFrom(...Object.keys(TEXTS), 'string'), { minLength: 1, maxLength: 11, size: 'max' }),
    fc.constantFrom(...STYLES),
  )
  .chain(([types, style]) =>
    fc.record({
      types: fc.constant(types),
      undeclared: fc.integer({ min: 1, max: 6 }),
      isRequired: fc.boolean(),
      newline: fc.constantFrom('\n', '\r\n'),
      rows: fc.array(fc.record({ cells: fc.tuple(...types.map((type) => style[type])), quirk: fc.nat(80) }), {
        minLength: 250,
        maxLength: 300,
      }),
    }),
  );

function optionsOf(format, { types, undeclared, isRequired }, name = (index) => `c${index}`) {
  const columns = types.flatMap((type, index) => (index === undeclared ? [] : [[name(index), type]]));
  return { format, columns: Object.fromEntries(columns), required: isRequired ? [name(0)] : [] };
}

function csvOf({ types, rows, newline }, delimiter) {
  const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
  const header = types.map((_, index) => `c${index}`).join(delimiter);
  const lines = rows.map(({ cells, quirk }) => {
    const line = cells.map((cell) => (quirk > 60 || /["\r\n,;\t]/.test(cell) ? quoted(cell) : cell)).join(delimiter);
    const quirks = [
      '',
      header,
      header.toUpperCase(),
      line + delimiter,
      cells.join(delimiter),
      `${line}\r`,
      delimiter.repeat(types.length - 1),
    ];
    return quirks[quirk] ?? line;
  });
  return [header, ...lines, types.map(() => '"1"').join(delimiter)].join(newline);
}

function jsonOf({ types, rows, newline }) {
  const lines = rows.map(({ cells, quirk }) => {
    const members = cells.map((cell, index) => {
      const isBare =
        /^(-?\d[\d.e+-]*|true|false)$/.test(cell) && types[index] !== 'date' && !/^\d+-/.test(cell) && quirk < 70;
      const value = isBare ? cell : JSON.stringify(cell);
      if (index === 4)
        return `"c4":[{"a":${value}${quirk % 7 ? '' : ',"x":1'}${quirk > 77 ? `,"b":[${value}]` : ''}},null,{}]`;
      return index === 2 ? `"in":{"c2":${value},"x":1}` : index === 3 ? `"c3":[${value},null]` : `"c${index}":${value}`;
    });
    const line = (parts, comma = ',') => `{${parts.join(comma)}}`;
    const quirks = [
      line(members.toReversed()),
      line(members.slice(1)),
      line([...members, members[0]]),
      line([...members, '"C0":null']),
      line([...members, '"x":{"a":[1,{"c0":2}]}']),
      line(['"c0":null', ...members.slice(1)]),
      line([members[0], '"in":null']),
      line([members[0], '"in":[1]']),
      line(members, ', '),
      line([...members, '']),
      `{ ${members} }`,
      line(members).slice(0, -2),
      line(members) + line(members),
      '',
    ];
    return quirks[quirk] ?? line(members);
  });
  return lines.join(newline);
}

function xmlOf({ rows, newline }) {
  const escaped = (cell) => cell.replace(/["&<\0]|\p{Cs}/gu, '&amp;');
  const lines = rows.map(({ cells, quirk }) => {
    const row = `<row ${cells.map((cell, index) => `c${index}="${escaped(cell)}"`).join(' ')}/>`;
    const quirks = [
      `<!--${newline}<row c0="1"/>${newline}-->`,
      `<row c0="1"><row c0="2"/></row>`,
      `<row><c0><![CDATA[<row />]]></c0></row>`,
    ];
    return quirks[quirk % 20] ?? row;
  });
  return ['<rows>', ...lines, '</rows>'].join(newline);
}

async function assertSame(t, options, files) {
  const outcome = (how) =>
    read(options, files, how).catch((error) => (error.name === 'DataError' ? error.message : Promise.reject(error)));
  const expected = await outcome(TOLERANT);
  t.deepEqual(await outcome(FAST), expected);
  if (options.format === 'json') t.deepEqual(await outcome(PICKED), expected);
  t.deepEqual(await outcome(IN_THREADS), expected);
}

const tables = fc.sample(table, { seed: SEED, numRuns: RUNS });

test.serial('CSV gives the same rows and rejects by every path', async (t) => {
  for (const [index, made] of tables.entries())
    await assertSame(t, optionsOf('csv', made), { 'a.csv': csvOf(made, ',;\t'[index % 3]) });
});

test.serial('JSON Lines give the same rows and rejects by every path', async (t) => {
  for (const made of tables) {
    const types = made.types.map(
      (type, index) => ({ 3: `${type}[]`, 4: `struct<a: ${type}, b: ${type}[]>[]` })[index] ?? type,
    );
    const options = optionsOf('json', { ...made, types }, (index) => (index === 2 ? 'in_c2' : `c${index}`));
    await assertSame(t, options, { 'a.json': jsonOf(made) });
  }
});

test.serial(
  'JSON Lines of the types that can be picked give the same rows and rejects, and some are picked',
  async (t) => {
    let picked = 0n;
    const onQuery = async (query, db) => {
      for (const scan of query.text.split(' UNION ALL ').filter((scan) => scan.includes('read_parquet')))
        picked += (await db.rows(sql`SELECT count(*) AS count FROM (${sql.raw(scan)})`))[0].count;
    };
    for (const type of Object.keys(TEXTS)) {
      const types = ['string', type, type, type];
      const row = fc.record({ cells: fc.tuple(...types.map((type) => TEXTS[type])), quirk: fc.nat(80) });
      const made = { types, newline: '\n', rows: fc.sample(row, { seed: SEED, numRuns: 50 * RUNS }) };
      const columns = { c0: 'string', c1: type, in_c2: type, c3: `${type}[]` };
      const files = { 'a.json': jsonOf(made) };
      for (const required of [[], ['c0', 'in_c2']]) await assertSame(t, { format: 'json', columns, required }, files);
      picked = 0n;
      await read({ format: 'json', columns }, files, { ...PICKED, onQuery });
      t.true(picked > 0n, type);
    }
  },
);

test.serial(
  'a key that is text at first, and later an object with a column in it, is read by every path',
  async (t) => {
    const user = (id) => (id < 300 || id % 2 ? 'bob' : { name: 'Bob' });
    const lines = Array.from({ length: 600 }, (_, id) => `${JSON.stringify({ id, user: user(id) })}\n`);
    await assertSame(t, { format: 'json', columns: { id: 'long', user_name: 'string' } }, { 'a.json': lines.join('') });
  },
);

test.serial('keys that appear one after another leave the other lines to the picker, in one file', async (t) => {
  const line = (id) => JSON.stringify({ id, more: { note: 'x', [`key${Math.floor(id / 100)}`]: [id] } });
  const text = `${Array.from({ length: 10_000 }, (_, id) => line(id)).join('\n')}\n`;
  const onQuery = async (query, db) => {
    const scan = query.text.split(' UNION ALL ').find((scan) => scan.includes('read_parquet'));
    t.notRegex(scan, /read_parquet\(\[[^\]]*,/);
    t.is((await db.rows(sql`FROM (${sql.raw(scan)})`)).length, 9900);
  };
  const options = { format: 'json', columns: { id: 'long', more_note: 'string' } };
  t.is((await read(options, { 'a.json': text }, { sizes: { longBytes: 0 }, onQuery })).rows.length, 10_000);
});

test.serial('a json column has the same text by every path, and mostly by DuckDB', async (t) => {
  const scalar = mostly(
    fc.oneof(
      TEXTS.string.map((text) => JSON.stringify(text)),
      fc.stringMatching(/^-?(0|[1-9]\d{0,8})(\.0{0,7}\d{1,8})?$/),
      fc.constantFrom('true', 'null', '""'),
    ),
    fc.constantFrom(
      '1e5',
      '-0',
      '9223372036854775808',
      '0.30000000000000004',
      ...['/', 'u001f', 'u00e9', 'u007f', 'u2028', 'b', 'ud83d\\ude00'].map((code) => `"\\${code}"`),
    ),
  );
  const keys = mostly(
    fc.subarray(['a', 'é', 'B']),
    fc.array(fc.constantFrom('a', 'B', '2', '1', ''), { maxLength: 3 }),
  );
  const value = (depth) =>
    depth === 0
      ? scalar
      : fc.oneof(
          scalar,
          fc.array(value(depth - 1), { maxLength: 2 }).map((items) => `[${items.join(', ')}]`),
          fc
            .tuple(keys, fc.array(value(depth - 1), { minLength: 3, maxLength: 3 }))
            .map(([names, values]) => `{${names.map((name, at) => `"${name}": ${values[at]}`)}}`),
        );
  const lines = fc
    .sample(value(2), { seed: SEED, numRuns: 100 * RUNS })
    .map((json, id) => `{"id":${id},"v":${json}}\n`);
  const [options, files] = [{ format: 'json', columns: { id: 'long', v: 'json' } }, { 'a.json': lines.join('') }];
  await assertSame(t, options, files);
  await assertSame(t, { ...options, required: ['v'] }, files);
  const onQuery = async (query, db) => {
    const branch = query.text.split(' UNION ALL ').find((scan) => scan.includes('"0": '));
    t.true((await db.rows(sql`FROM (${sql.raw(branch)})`)).length < lines.length / 2);
  };
  await read(options, files, { onQuery });
});

test.serial('XML gives the same rows and rejects by every path', async (t) => {
  for (const made of tables) await assertSame(t, optionsOf('xml', made), { 'a.xml': xmlOf(made) });
});

const ORDERS = { id: 'long', note: 'string', amount: 'double', at: 'timestamp' };
const orders = (line, bad) => Array.from({ length: 2000 }, (_, id) => (id % 500 === 250 ? bad : line(id))).join('\n');
const SAMPLES = {
  csv: `Orders\n\nid,note,amount,at\n${orders((id) => `${id},"a ""b"",\nc",${id}.125,2024-01-22 09:30:00`, 'x,y')}\n`,
  json: `${orders((id) => JSON.stringify({ id, note: 'é\n', x: [{}], amount: id + 0.125, at: '2024-01-22T09:30:00Z' }), '{"id":"x"}')}\n`,
};

for (const [format, text] of Object.entries(SAMPLES)) {
  test.serial(`a title and a few bad rows leave the rest of a ${format} file to DuckDB`, async (t) => {
    let converted: bigint | undefined;
    const onQuery = async (query, db) => {
      const branch = query.text.split(' UNION ALL ').find((scan) => scan.includes('"0": '));
      [{ converted }] = await db.rows(sql`SELECT count(*) AS converted FROM (${sql.raw(branch)})`);
    };
    const { rows } = await read({ format, columns: ORDERS }, { [`a.${format}`]: text }, { onQuery });
    t.is(rows.length, 1996);
    t.true(converted <= 2n);
  });
}

test.serial('an error far into a file has its line, though threads read the lines before it', async (t) => {
  const xml = `<rows>\n${'<row id="1"/>\n'.repeat(3000)}<row id="&own;"/>\n${'<row id="1"/>\n'.repeat(900)}</rows>`;
  await t.throwsAsync(read({ format: 'xml', columns: { id: 'long' } }, { 'a.xml': xml }, IN_THREADS), {
    message: /a\.xml at line 3002: .*undefined entity/,
  });
});

test.serial('a decimal comma that is proved at the very end decides the numbers at the start', async (t) => {
  const csv = `id,amount\n${'1,1.250\n'.repeat(3000)}2,"12,50"\n${'3,7\n'.repeat(2000)}`;
  const { rows } = await read(
    { format: 'csv', columns: { id: 'long', amount: 'double' } },
    { 'a.csv': csv },
    IN_THREADS,
  );
  t.deepEqual([rows.length, new Set(rows.map(([, amount]) => amount))], [5001, new Set([1250, 12.5, 7])]);
});
