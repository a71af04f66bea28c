import { SaxesParser } from 'saxes';
import { type Entry, RECORD_LIMIT, tooLong, Unreadable } from './records.js';

const RECORD_DEPTH = 2;

/** Each child of the root is a record. Its fields are its attributes and the text of its own children. */
export async function* parseXml(text: AsyncIterable<string>): AsyncIterable<Entry[]> {
  const parser = new SaxesParser({ xmlns: false, defaultXMLVersion: '1.0', forceXMLVersion: true });
  // .NET writes references to control characters, such as &#x1B;, which XML 1.0 forbids and real dumps have.
  Object.assign(parser, { isChar: (code: number) => code <= 0x10ffff });
  let entries: Entry[] = [];
  let names: string[] = [];
  let values: string[] = [];
  let [depth, line, recordStart] = [0, 1, 0];

  parser.on('error', ({ message }) => {
    const cause = message.replace(/^\d+:\d+: |\.$/g, '');
    throw new Unreadable(`it is cut short or is not well-formed XML (${cause})`, parser.line);
  });
  parser.on('opentagstart', () => {
    if (++depth === RECORD_DEPTH) line = parser.line;
  });
  parser.on('opentag', ({ name, attributes }) => {
    if (depth === RECORD_DEPTH) [names, values] = [Object.keys(attributes), Object.values(attributes)];
    if (depth !== RECORD_DEPTH + 1) return;
    names.push(name);
    values.push('');
  });
  const addText = (content: string): void => {
    if (depth > RECORD_DEPTH) values[values.length - 1] += content;
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => {
    if (depth-- !== RECORD_DEPTH) return;
    entries.push(entryOf(line, names, values));
    recordStart = parser.position;
  });

  let length = 0;
  for await (const block of text) {
    parser.write(block);
    length += block.length;
    if (length - recordStart > RECORD_LIMIT) throw tooLong(line);
    yield entries;
    entries = [];
  }
  parser.close();
}

function entryOf(line: number, names: string[], values: string[]): Entry {
  const text = (): string => names.map((name, index) => `${name}=${JSON.stringify(values[index])}`).join(' ');
  return { line, names, values, text };
}
