// Random tables, written in every format and spelling, must read back as they were.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { sql } from '../../../../src/core/engine/sql.js';
import { read, utf16, withDuckdb } from './load.js';
import { workbook } from './workbooks.js';

const RUNS = Number(process.env.ROUND_TRIP_RUNS ?? 16);
const SEED = Number(process.env.ROUND_TRIP_SEED ?? 1);
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

const pick = (...choices) => fc.constantFrom(...choices);
const characters = pick(...'ab Z09,;|\t\n"\'\\<>&{}[]éß€😀', '""', ', ', 'null', '1.10');
const text = fc.array(characters, { minLength: 1, maxLength: 6 }).map((parts) => parts.join(''));
const cents = fc.bigInt(-(10n ** 17n), 10n ** 17n).chain((large) => pick(large, large % 10n ** 6n, large % 1000n));
const decimalOf = (units) =>
  `${units < 0n ? '-' : ''}${String(units < 0n ? -units : units)
    .padStart(3, '0')
    .replace(/..$/, '.$&')}`;
const instant = fc.integer({ min: 1e9, max: 1.8e9 }).map((seconds) => new Date(seconds * 1000));

/** A number of JSON, which must not pass through a double. */
class Numeral {
  constructor(readonly digits: string) {}
}

function toJson(value, space = '') {
  if (value instanceof Numeral) return value.digits;
  if (Array.isArray(value)) return `[${value.map((item) => toJson(item, space))}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const members = Object.entries(value).map(
    ([name, member]) => `${space}${JSON.stringify(name)}:${toJson(member, space)}`,
  );
  return `{${members}}`;
}

function spellNumber(plain, { mark, grouping, currency, negative }) {
  const [whole, fraction] = plain.replace('-', '').split('.');
  const separator = grouping === 'other' ? { '.': ',', ',': '.' }[mark] : grouping;
  const digits = whole.replace(/\B(?=(\d{3})+$)/g, separator) + (fraction ? mark + fraction : '');
  const amount = currency.replace('#', digits);
  return plain.startsWith('-') ? negative.replace('#', () => amount) : amount;
}

function spellTime(date, pattern) {
  const [, yyyy, MM, dd, HH, mm, ss] = /(\d+)-(\d+)-(\d+)T(\d+):(\d+):(\d+)/.exec(date.toISOString());
  const half = { h: HH % 12 || 12, a: HH < 12 ? 'AM' : 'PM', epoch: +date / 1000, ms: +date };
  const parts = { yyyy, yy: yyyy.slice(2), MM, M: +MM, MMM: MONTHS[MM - 1], dd, d: +dd, HH, mm, ss, ...half };
  return pattern.replace(/\{(\w+)\}/g, (_, name) => parts[name]);
}

/** For each type: its values as a query gives them, one that settles every convention, and their spellings. */
const TYPES = {
  string: { values: text, anchor: 'a', text: (value) => value },
  long: {
    values: fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-9999n, 9999n)),
    anchor: 1234567n,
    text: (value, style) => spellNumber(String(value), { ...style, currency: '#' }),
    json: (value) => new Numeral(String(value)),
  },
  double: {
    values: fc.oneof(
      fc.integer().map((units) => units / 1000),
      fc.double({ noNaN: true, min: 1e-30, max: 1e30 }),
    ),
    anchor: 0.5,
    text: (value, style) => (/e/.test(value) ? String(value) : spellNumber(String(value), style)),
    json: (value) => value,
  },
  'decimal(20,2)': {
    values: cents.map(decimalOf),
    anchor: '0.50',
    text: spellNumber,
    json: (value) => new Numeral(value),
  },
  boolean: {
    values: fc.boolean(),
    anchor: true,
    text: (value, { words }) => words[Number(value)],
    json: (value) => value,
  },
  date: {
    values: instant.map((date) => new Date(date.toISOString().slice(0, 10))),
    anchor: new Date('2020-03-25'),
    text: (value, { day }) => spellTime(value, day),
  },
  timestamp: {
    values: instant,
    anchor: new Date('2020-03-25'),
    text: (value, { day, clock }) =>
      spellTime(
        value,
        /epoch|ms/.test(clock) ? clock : day === '{yyyy}{MM}{dd}' ? `${day}T{HH}{mm}{ss}Z` : day + clock,
      ),
  },
  'struct<sku: string, unit_price: decimal(20,2)>[]': {
    values: fc.array(fc.record({ sku: text, unit_price: cents.map(decimalOf) }, { noNullPrototype: true }), {
      maxLength: 2,
    }),
    anchor: [{ sku: 'a', unit_price: '1.00' }],
    json: (items, { name }) =>
      items.map(({ sku, unit_price }) => ({ sku, [name('unit_price')]: new Numeral(unit_price) })),
    text(items, style) {
      return toJson(this.json(items, style));
    },
  },
};

const styles = fc.record({
  mark: pick('.', ','),
  grouping: pick('', 'other', '\u00a0', "'"),
  currency: pick('#', '#', '$#', '# €', 'CHF #'),
  negative: pick('-#', '(#)', '#-', '−#'),
  words: pick(['false', 'true'], ['FALSE', 'TRUE'], ['0', '1'], ['No', 'Yes']),
  day: pick(
    '{yyyy}-{MM}-{dd}',
    '{M}/{d}/{yyyy}',
    '{dd}.{MM}.{yyyy}',
    '{M}/{d}/{yy}',
    '{d}-{MMM}-{yy}',
    '{MMM} {d}, {yyyy}',
    '{yyyy}{MM}{dd}',
  ),
  clock: pick(
    'T{HH}:{mm}:{ss}Z',
    ' {HH}:{mm}:{ss}',
    ' {h}:{mm}:{ss} {a}',
    ' {HH}:{mm}:{ss}.000+00:00',
    '{epoch}',
    '{ms}',
  ),
  name: pick(
    (name) => name,
    (name) => name.toUpperCase(),
    (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase()),
  ),
  delimiter: pick(',', ';', '\t', '|'),
  lineEnd: pick('\n', '\r\n', '\r'),
  title: pick([], [], ['Report'], ['Report', '']),
  encode: pick(
    (content) => content,
    (content) => `\ufeff${content}`,
    (content) => utf16(`\ufeff${content}`),
    gzipSync,
  ),
  isReversed: fc.boolean(),
  isTerse: fc.boolean(),
  layout: fc.nat(3),
});

const escaped = (value) => value.replace(/[<>&"\t\n]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Each takes the records as lists of `{ name, text, json }`, where the last two are null for NULL. */
const WRITERS = {
  csv(records, { delimiter, lineEnd, title, encode, isTerse, layout }) {
    const quoted = (cell) =>
      !isTerse || /["\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell;
    const lines = [
      records[0].map(({ name }) => name),
      ...records.map((fields) => fields.map(({ text }) => text ?? '')),
    ];
    return encode(
      [...title, ...lines.map((cells) => cells.map(quoted).join(delimiter))].join(lineEnd) + lineEnd.repeat(layout),
    );
  },
  json(records, { encode, isTerse, layout }) {
    const objects = records.map((fields) =>
      toJson(
        Object.fromEntries(
          fields.filter(({ text }) => !isTerse || text !== null).map(({ name, json }) => [name, json]),
        ),
        layout === 1 ? '\n  ' : '',
      ),
    );
    return encode([objects.join('\n'), objects.join('\n'), `[${objects}]`, `{"count":1,"data":[${objects}]}`][layout]);
  },
  xml(records, { encode, isTerse }) {
    const field = ({ name, text }) =>
      text === null ? '' : isTerse ? ` ${name}="${escaped(text)}"` : `<${name}>${escaped(text)}</${name}>`;
    const rows = records
      .map((fields) => fields.map(field).join(''))
      .map((inner) => (isTerse ? `<row${inner}/>` : `<row>${inner}</row>`));
    return encode(`<rows>\n${rows.join('\n')}\n</rows>`);
  },
  xlsx(records, { title }) {
    const cell = ({ text, json }) => (typeof json === 'number' ? json : text && escaped(text));
    const rows = [
      ...title.map((line) => [line]),
      records[0].map(({ name }) => name),
      ...records.map((fields) => fields.map(cell)),
    ];
    return workbook({ Sheet: rows });
  },
  parquet: (records) =>
    withDuckdb(async (db, folder) => {
      const value = ({ text, json }) =>
        json instanceof Numeral
          ? sql`${json.digits}::DECIMAL(38,2)`
          : typeof json === 'number'
            ? sql`${String(json)}::DOUBLE`
            : typeof json === 'boolean'
              ? json
              : text;
      const rows = sql.join(records.map((fields) => sql`(${sql.join(fields.map(value))})`));
      const path = join(folder, 'a.parquet');
      await db.run(
        sql`COPY (FROM (VALUES ${rows}) AS given(${sql.join(records[0].map(({ name }) => sql.id(name)))})) TO ${path}`,
      );
      return readFile(path);
    }),
};

const tables = fc.array(pick(...Object.keys(TYPES)), { minLength: 1, maxLength: 5 }).chain((types) =>
  fc.record({
    types: fc.constant(types),
    rows: fc.array(fc.tuple(...types.map((type) => fc.option(TYPES[type].values))), { maxLength: 8 }),
  }),
);

for (const [format, write] of Object.entries(WRITERS)) {
  test.serial(`random tables read back from ${format}`, async (t) => {
    const property = fc.asyncProperty(tables, styles, async (table, style) => {
      const types = ['long', ...table.types];
      // The last row is what proves the order of dates and the decimal mark.
      const rows = [...table.rows, table.types.map((type) => TYPES[type].anchor)].map((row, id) => [
        BigInt(id),
        ...row,
      ]);
      const records = rows.map((row) => {
        const fields = row.map((value, index) => {
          const type = TYPES[types[index]];
          const text = value === null ? null : type.text(value, style);
          return {
            name: style.name(`field_${'abcdef'[index]}`),
            text,
            json: value !== null && type.json ? type.json(value, style) : text,
          };
        });
        return style.isReversed ? fields.reverse() : fields;
      });
      const columns = Object.fromEntries(types.map((type, index) => [`field_${'abcdef'[index]}`, type]));
      const options = { format, columns, quotes: style.isTerse ? 'csv' : undefined };
      const { rows: found, ...said } = await read(options, { [`a.${format}`]: await write(records, style) });
      t.deepEqual({ found, ...said }, { found: rows, rejects: [] }, fc.stringify([table, style]));
    });
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
  });
}
