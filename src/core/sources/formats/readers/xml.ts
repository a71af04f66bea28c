import type { Checkpoint, Parser } from './parser.js';
import type { Reading } from './reading.js';
import { RECORD_LIMIT, tooLong, Unreadable } from './records.js';
import { type Element, fieldsOf, newSaxes, placeOfRecords, type RecordPlace } from './xml-elements.js';

const HEAD_LENGTH = 1 << 17;

interface Context {
  place: RecordPlace;
  /** The elements around the records. */
  around: string[];
}

/** Reads the records of an XML file. Only the elements of one record are in memory at a time. */
export class XmlParser implements Parser {
  readonly #saxes = newSaxes();
  #place: RecordPlace | undefined;
  readonly #around: string[] = [];
  /** The record that is being read, and the open elements inside it. */
  readonly #open: Element[] = [];
  #recordName = '';
  #recordLine = 1;
  /** In characters: how much has been written, where that ends but for white space, and where the last record did. */
  #length = 0;
  #contentEnd = 0;
  #recordEnd = 0;
  #endsInReturn = false;

  constructor(
    readonly reading: Reading,
    from?: Checkpoint,
  ) {
    const saxes = this.#saxes;
    saxes.on('error', ({ message }) => {
      const cause = message.replace(/^\d+:\d+: |\.$/g, '');
      throw new Unreadable(`it is cut short or is not well-formed XML (${cause})`, saxes.line);
    });
    saxes.on('opentagstart', () => {
      if (this.#open.length === 0) this.#recordLine = saxes.line;
    });
    saxes.on('opentag', ({ name, attributes }) => this.#enter(name, attributes as Element['attributes']));
    saxes.on('text', (text) => this.#addText(text));
    saxes.on('cdata', (text) => this.#addText(text));
    saxes.on('closetag', () => this.#leave());

    const context = from?.context as Context | undefined;
    if (!context) return;
    this.#place = context.place;
    this.#feed(context.around.map((name) => `<${name}>`).join(''));
  }

  get line(): number {
    return this.#saxes.line;
  }

  get checkpoint(): Checkpoint | undefined {
    const isBetween = this.#place && this.#around.length > 0 && this.#recordEnd === this.#contentEnd;
    // A carriage return is not counted until the next character shows whether it ends its line.
    if (!isBetween || this.#endsInReturn) return undefined;
    return { context: { place: this.#place as RecordPlace, around: [...this.#around] } satisfies Context };
  }

  lastStart(bytes: Buffer): number {
    const tag = `<${this.#recordName}`;
    for (let at = bytes.lastIndexOf(tag); at > 0; at = bytes.lastIndexOf(tag, at - 1)) {
      const next = bytes.toString('latin1', at + Buffer.byteLength(tag), at + Buffer.byteLength(tag) + 1);
      if (this.#recordName === '' || /[\s/>]/.test(next)) return at;
    }
    return 0;
  }

  write(segment: Buffer, isLast: boolean): void {
    let text = segment.toString();
    if (!this.#place) {
      // Exports often have an empty line above the declaration, where XML allows nothing.
      const blank = /^\s*/.exec(text)?.[0] ?? '';
      this.#saxes.line += blank.split('\n').length - 1;
      text = text.slice(blank.length);
      if (text === '') return;
      this.#place = placeOfRecords(text.slice(0, HEAD_LENGTH), this.reading.shape);
    }
    this.#feed(text);
    if (this.#length - this.#recordEnd > RECORD_LIMIT) throw tooLong(this.#recordLine);
    if (isLast) this.#saxes.close();
  }

  #feed(text: string): void {
    const content = text.trimEnd().length;
    if (content > 0) this.#contentEnd = this.#length + content;
    this.#length += text.length;
    this.#endsInReturn = text.endsWith('\r');
    this.#saxes.write(text);
  }

  #enter(name: string, attributes: Element['attributes']): void {
    if (this.#around.length + 1 < (this.#place as RecordPlace).depth) this.#around.push(name);
    else {
      const element = { name, attributes, text: '', children: [] };
      this.#open.at(-1)?.children.push(element);
      this.#open.push(element);
    }
  }

  #addText(text: string): void {
    const element = this.#open.at(-1);
    if (element) element.text += text;
  }

  #leave(): void {
    const element = this.#open.pop();
    if (!element) this.#around.pop();
    if (!element || this.#open.length > 0) return;
    if (this.#saxes.position - this.#recordEnd > RECORD_LIMIT) throw tooLong(this.#recordLine);
    this.#recordEnd = this.#saxes.position;

    const { reading } = this;
    const { names, values } = fieldsOf(element, reading.shape);
    const text = (): string => names.map((name, index) => `${name}=${JSON.stringify(values[index])}`).join(' ');
    const wanted = this.#place?.name ?? element.name;
    if (element.name === wanted) {
      if (reading.add({ line: this.#recordLine, names, values, text })) this.#recordName = element.name;
    } else if (reading.shape.countColumns(names) > 0)
      reading.reject(this.#recordLine, `the records are <${wanted}>, and this is <${element.name}>`, text());
  }
}
