import { RECORD_LIMIT, tooLong, Unreadable } from '../faults.js';
import type { Members } from '../fields.js';
import { nameKey, type Shape } from '../shape.js';
import { spellMembers } from '../sinks.js';
import { type Split, type SplitJob, textOf } from './job.js';
import { DEPTH_LIMIT, type Element, fieldsOf, localName, newSaxes } from './xml-elements.js';

/** Of the elements beside the records, this many are kept as their parent's fields. */
const SIBLINGS_KEPT = 200;

/** The elements in the start of a file, by their depth. The root's is 0. */
export function levelsOf(head: string): Element[][] {
  const parser = newSaxes();
  const levels: Element[][] = [];
  const open: Element[] = [];
  parser.on('error', () => {});
  parser.on('opentag', ({ name, attributes }) => {
    const element = { name, attributes: attributes as Element['attributes'], text: '', children: [] };
    open.at(-1)?.children.push(element);
    levels[open.length] ??= [];
    levels[open.length]?.push(element);
    open.push(element);
  });
  const addText = (text: string): unknown => Object.assign(open.at(-1) ?? {}, text.trim() && { text });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => open.pop());
  parser.write(head);
  return levels.slice(0, DEPTH_LIMIT);
}

const isValue = ({ text, children }: Element): boolean => text !== '' && children.length === 0;

/** The records are the root's children, unless the start of the file shows that other elements have the columns. */
function placeOfRecords(head: string, shape: Shape): { depth: number; name: string | undefined } {
  const [root, children, ...deeper] = levelsOf(head).map((elements, depth) => {
    const counts = elements.map((element) => shape.countColumns(fieldsOf(element, shape).names));
    const columns = counts.reduce((most, count) => Math.max(most, count), 0);
    const matching = elements.filter((_, index) => counts[index] !== 0);
    return { depth, name: columns > 0 ? elements[counts.indexOf(columns)]?.name : undefined, columns, matching };
  });
  const usual = children?.columns ?? 0;
  const best = deeper.reduce((most, level) => (level.columns > (most?.columns ?? 0) ? level : most), deeper[0]);
  if (root && root.columns > Math.max(usual, best?.columns ?? 0) && (children?.matching.every(isValue) ?? true))
    return root;
  const isDeeper = best && shape.prefersInner(usual, best.columns) && !best.matching.every(isValue);
  return isDeeper || (best && usual === 0 && best.columns > 0) ? best : { depth: 1, name: children?.name };
}

/** An element around records, or beside them. */
interface Outer extends Element {
  hasRecords?: boolean;
  members?: Members | undefined;
}

/** Reads the records of an XML file. Only one record, and the elements around it, are in memory at a time. */
class XmlRecords {
  readonly saxes = newSaxes();
  readonly #steps: string[] | undefined;
  readonly #place: ReturnType<typeof placeOfRecords> | undefined;
  readonly #around: Outer[] = [];
  /** The record that is being read, and the open elements inside it. */
  readonly #open: Element[] = [];
  #line = 1;
  /** Where the last record, or element outside the records, ended. */
  #lastEnd = 0;
  #written = 0;
  /** With the option `records`: whether it has matched, and whether other elements had most columns. */
  hasRecords = false;
  hasOtherRecords = false;

  constructor(
    readonly job: SplitJob,
    head: string,
  ) {
    const { saxes } = this;
    this.#steps = job.options.records?.split('/').filter(Boolean);
    this.#place = this.#steps ? undefined : placeOfRecords(head, job.sink.shape);
    saxes.on('error', ({ message }) => {
      const cause = message.replace(/^\d+:\d+: |\.$/g, '');
      throw new Unreadable(`it is cut short or is not well-formed XML (${cause})`, saxes.line);
    });
    saxes.on('opentagstart', () => {
      if (this.#open.length === 0) this.#line = saxes.line;
    });
    saxes.on('opentag', ({ name, attributes }) => this.#enter(name, attributes as Element['attributes']));
    saxes.on('text', (text) => this.#addText(text));
    saxes.on('cdata', (text) => this.#addText(text));
    saxes.on('closetag', () => this.#leave());
  }

  write(text: string): void {
    this.saxes.write(text);
    this.#written += text.length;
    if (this.#written - this.#lastEnd > RECORD_LIMIT) throw tooLong(this.#line);
  }

  /** The path in the option `records` is matched from its end, so it need not start at the root. */
  #isAtRecords(name: string): boolean {
    if (!this.#steps) return this.#around.length === this.#place?.depth;
    const path = [...this.#around.map((outer) => outer.name), name].slice(-this.#steps.length);
    const isStep = (step: string, own = ''): boolean =>
      own !== '' && (step === '*' || nameKey(localName(step)) === nameKey(localName(own)));
    return this.#steps.every((step, index) => isStep(step, path[index]));
  }

  #enter(name: string, attributes: Element['attributes']): void {
    const element = { name, attributes, text: '', children: [] };
    this.#open.at(-1)?.children.push(element);
    (this.#open.length > 0 || this.#isAtRecords(name) ? this.#open : this.#around).push(element);
    if (this.#open.length + this.#around.length > 10 * DEPTH_LIMIT)
      throw new Unreadable(`its elements are nested more than ${10 * DEPTH_LIMIT} deep`, this.#line);
  }

  #addText(text: string): void {
    const element: Outer | undefined = this.#open.at(-1) ?? this.#around.at(-1);
    if (element && (this.#open.length > 0 || text.trim() !== '') && !element.hasRecords) element.text += text;
  }

  #leave(): void {
    const isInside = this.#open.length > 0;
    const element = (isInside ? this.#open : this.#around).pop() as Outer;
    if (this.#open.length > 0) return;
    if (this.saxes.position - this.#lastEnd > RECORD_LIMIT) throw tooLong(this.#line);
    this.#lastEnd = this.saxes.position;
    const wanted = this.#place?.name ?? element.name;
    if (isInside && element.name === wanted) this.#addRecord(element);
    else this.#addOther(element, isInside, wanted);
  }

  /** One at the records' depth is rejected if it has columns, since it may be a record too. */
  #addOther(element: Outer, isAtRecords: boolean, wanted: string): void {
    const { sink } = this.job;
    const fields =
      isAtRecords && !(isValue(element) && this.#around.length > 1) ? fieldsOf(element, sink.shape) : undefined;
    if (fields && sink.shape.countColumns(fields.names) > 0) {
      const remedy = `add the option records: '${wanted}', or '${this.#around.at(-1)?.name}/*' for both`;
      sink.reject(
        this.#line,
        `the records are <${wanted}>, and this is <${element.name}>: ${remedy}`,
        spellMembers(fields),
      );
    }
    if (this.#steps && !this.hasRecords && this.#around.length > 0)
      this.hasOtherRecords ||=
        2 * sink.shape.countColumns(fieldsOf(element, sink.shape).names) > sink.shape.targets.length;
    const parent = this.#around.at(-1);
    if (parent && !element.hasRecords && parent.children.length < SIBLINGS_KEPT) {
      parent.children.push(element);
      parent.members = undefined;
    }
  }

  #addRecord(element: Element): void {
    const { sink } = this.job;
    // The root describes the file, so its fields count only where the option says what the records are.
    const parents = this.#around.slice(this.#steps ? 0 : 1).map((outer) => {
      if (outer.members) return outer.members;
      const [own, named] = [fieldsOf(outer, sink.shape), fieldsOf(outer, sink.shape, `${localName(outer.name)}.`)];
      outer.members = { names: [...own.names, ...named.names], values: [...own.values, ...named.values] };
      return outer.members;
    });
    for (const outer of this.#around) outer.hasRecords = true;
    this.hasRecords = true;
    sink.add({ ...fieldsOf(element, sink.shape), line: this.#line, parents: parents.reverse() });
  }
}

export async function splitXml(job: SplitJob): Promise<Split> {
  let records: XmlRecords | undefined;
  for await (const [block] of textOf(job)) {
    // Exports often have an empty line above the declaration, where XML allows nothing.
    const text = records ? block : block.trimStart();
    if (!records && text !== '') {
      records = new XmlRecords(job, text);
      records.saxes.line += block.slice(0, -text.length).split('\n').length - 1;
    }
    records?.write(text);
  }
  records?.saxes.close();
  if (records?.hasOtherRecords && !records.hasRecords)
    throw new Unreadable(`it has nothing at the path of the option records: '${job.options.records}'`);
  return {};
}
