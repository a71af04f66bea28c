// The first records of a file of text or a workbook, when there is no table yet to say which they are.
import { groupBy } from '../../../common/group-by.js';
import { HEAD_BYTES, readAt } from '../../files/bytes.js';
import { looksLikeNumber } from '../convert/numbers.js';
import { looksLikeTime } from '../convert/times.js';
import type { Members } from '../fields.js';
import { RecordFinder } from '../json/record-finder.js';
import { delimitersOf, sampleRows } from '../split/csv-dialect.js';
import { type Cells, isBlank } from '../split/grid.js';
import type { RecordOptions } from '../split/job.js';
import { listsIn, type Parsed, SYNTAX, USUAL_LISTS } from '../split/json-records.js';
import { entriesOf, isObject } from '../split/json-values.js';
import { mergesOf, valueIn } from '../split/sheet.js';
import { Workbook } from '../split/workbook.js';
import { headOf } from '../split/xlsx.js';
import { levelsOf } from '../split/xml.js';
import { dataOf, type Element, localName } from '../split/xml-elements.js';
import { valuesByName, withoutMark } from './types.js';

const SAMPLE_BYTES = 32 * HEAD_BYTES;

export interface Sample {
  /** Each field with its values. One without a name is known by its position. */
  fields: Members & { values: unknown[][] };
  /** What the asset must say, so that it finds these records. */
  options: RecordOptions & { header?: 'none' };
}

type Sampler = (path: string, bytes: number, options: RecordOptions) => Promise<Sample> | Sample;

function largestGroup<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
  return groupBy(items, keyOf).reduce<Item[]>((most, [, group]) => (group.length > most.length ? group : most), []);
}

function fieldsOfObjects(objects: readonly Record<string, unknown>[]): Sample['fields'] {
  const values = valuesByName(objects.flatMap(entriesOf));
  return { names: [...values.keys()], values: [...values.values()] };
}

/** The table starts at the first row that is about as full as the others. That is its header, unless it has values. */
function sampleOfGrid(rows: readonly Cells[]): Sample {
  const filledIn = (cells: Cells): number => cells.filter((cell) => !isBlank(cell)).length;
  const usual = filledIn(largestGroup(rows, (cells) => String(filledIn(cells)))[0] ?? []);
  const table = rows.slice(rows.findIndex((cells) => 2 * filledIn(cells) > usual));
  const first = (table[0] ?? []).map((cell) => withoutMark(cell).trim());
  const hasHeader = !first.some(
    (cell) => (looksLikeNumber(cell) || looksLikeTime(cell)) && !/^(19|20)\d\d$/.test(cell),
  );
  const body = table.slice(hasHeader ? 1 : 0);
  const width = Math.max(...table.slice(0, 2).map((cells) => cells.findLastIndex((cell) => !isBlank(cell)) + 1), 0);
  const names = Array.from({ length: width }, (_, index) => (hasHeader && first[index]) || '');
  return {
    fields: { names, values: names.map((_, index) => body.map((cells) => cells[index])) },
    options: hasHeader ? {} : { header: 'none' },
  };
}

const sampleCsv: Sampler = (path, bytes, options) => {
  const text = readAt(path, 0, SAMPLE_BYTES).toString();
  const { delimiters, offset } = delimitersOf(text, options.delimiter);
  const candidates = delimiters.map((delimiter) => {
    const sampled = sampleRows(text, offset, { delimiter, trim: false, hasQuotes: true }, bytes <= SAMPLE_BYTES);
    const rows = sampled.map(({ cells }) => cells).filter((cells) => !cells.every(isBlank));
    const alike = largestGroup(
      rows.filter(({ length }) => length > 1),
      ({ length }) => String(length),
    );
    // Of delimiters that give as many rows one width, the one that gives more fields.
    return { rows, score: 2 * alike.length > rows.length ? alike.length * 1e6 + (alike[0]?.length ?? 0) : 0 };
  });
  return sampleOfGrid(candidates.reduce((best, other) => (other.score > best.score ? other : best)).rows);
};

const sampleWorkbook: Sampler = async (path, bytes, { sheet: wanted }) => {
  const workbook = await Workbook.open(path, bytes);
  const samples: Sample[] = [];
  for (const sheet of workbook.sheets.filter(({ name, isHidden }) => (wanted ? name === wanted : !isHidden))) {
    const head = await headOf(workbook, sheet, await mergesOf(workbook, sheet));
    // A code with leading zeros is text.
    const rows = head.map(({ cells }) =>
      Array.from(cells, (cell = { text: '' }) =>
        /^0\d/.test(cell.text) ? cell.text : valueIn(cell, { kind: 'decimal', precision: 38, scale: 0 }),
      ),
    );
    const { fields, options } = sampleOfGrid(rows);
    samples.push({ fields, options: { ...options, sheet: workbook.sheets.length > 1 ? sheet.name : undefined } });
  }
  const sizeOf = ({ fields }: Sample): number => fields.names.length * (1 + (fields.values[0]?.length ?? 0));
  return samples.reduce((best, other) => (sizeOf(other) > sizeOf(best) ? other : best), sampleOfGrid([]));
};

const sampleJson: Sampler = (path, bytes, { records: given }) => {
  const head = readAt(path, 0, SAMPLE_BYTES);
  let entered: string[] = [];
  const objectsIn = (mayEnter: boolean): Record<string, unknown>[] => {
    const isWrapper = (wrapper: { path: string[] }): boolean => {
      if (mayEnter) entered = wrapper.path;
      return mayEnter;
    };
    const finder = new RecordFinder<Parsed>({ ...SYNTAX, isWrapper });
    const pieces = [...finder.push(head), ...(bytes <= SAMPLE_BYTES ? finder.end() : [])];
    return pieces.flatMap((piece) => ('value' in piece ? [piece.value.object] : []));
  };
  const whole = objectsIn(false);
  const objects = whole.length > 0 ? whole : objectsIn(true);
  const [longest] = listsIn(whole[0] ?? {})
    .filter(({ items }) => items.some(isObject))
    .sort((a, b) => b.items.length - a.items.length);
  const isSole = whole.length === 1 && !/^\s*\[/.test(head.toString('latin1', 0, 100));
  const isWrapped = longest && (isSole || (USUAL_LISTS.test(longest.path) && !Object.hasOwn(whole[0] ?? {}, 'id')));
  const records = given ?? (isWrapped ? longest.path : entered.join('.') || undefined);
  const steps = (records ?? '').split(/[./]/).filter(Boolean).slice(entered.length);
  const inner = (step: string) => (object: Record<string, unknown>) =>
    step === '*' ? Object.values(object) : [object[step]];
  const found = steps.reduce((outer, step) => outer.flatMap(inner(step)).flat().filter(isObject), objects);
  return { fields: fieldsOfObjects(found), options: { records } };
};

/** An element in the form that JSON would give it. */
function objectOf(element: Element, ownName = 'value'): Record<string, unknown> {
  const contentOf = (child: Element): unknown =>
    child.children.length > 0 || dataOf(child).length > 0 ? objectOf(child) : child.text;
  const contents = valuesByName(element.children.map((child) => [localName(child.name), contentOf(child)]));
  const children = [...contents].map(([name, group]) => [name, group.length > 1 ? group : group[0]]);
  return Object.fromEntries([...dataOf(element), ...children, ...(element.text ? [[ownName, element.text]] : [])]);
}

/** The records are the outermost elements that repeat and have fields. */
const sampleXml: Sampler = (path, _, { records: given }) => {
  const levels = levelsOf(readAt(path, 0, SAMPLE_BYTES).toString().trimStart());
  const hasFields = (element: Element): boolean => element.children.length > 0 || dataOf(element).length > 0;
  const isGiven = ({ name }: Element): boolean => localName(name) === localName(given?.split('/').at(-1) ?? '');
  const groups = levels.map((level) => largestGroup(level.filter(given ? isGiven : hasFields), ({ name }) => name));
  const found =
    groups.find(({ length }) => length > 1) ??
    groups.findLast(({ length }, depth) => length > 0 && (given || depth < 2)) ??
    [];
  const parent = levels.flat().find(({ children }) => children.includes(found[0] as Element));
  const names = [parent, found[0]].flatMap((element) => (element ? localName(element.name) : []));
  return {
    fields: fieldsOfObjects(found.map((element) => objectOf(element, localName(element.name)))),
    options: { records: given ?? names.join('/') },
  };
};

export const SAMPLERS = { csv: sampleCsv, json: sampleJson, xml: sampleXml, xlsx: sampleWorkbook };
