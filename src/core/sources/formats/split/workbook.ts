// The parts of an xlsx file: a zip archive of XML.
import { posix } from 'node:path';
import { SaxesParser } from 'saxes';
import { codeOf, messageOf } from '../../../common/errors.js';
import { formatBytes } from '../../../common/quantities.js';
import { readLocal } from '../../files/bytes.js';
import { listArchive, type Member } from '../../files/packing/archive.js';
import { TooLarge } from '../../files/packing/errors.js';
import { RECORD_LIMIT, Unreadable } from '../faults.js';

/** The texts that cells refer to are held in memory. */
const SHARED_TEXT_BYTES = 250_000_000;
const MERGED_RANGE = /<(?:\w+:)?mergeCell\s+ref=["'](\w+:\w+)/g;
const LONGEST_TAG = 200;

export type Attributes = Record<string, string | undefined>;

/** Names come without their namespace prefix. `text` is what stood just before the end tag. */
export interface Visitor {
  open?(name: string, attributes: Attributes): void;
  close?(name: string, text: string): void;
}

export interface Sheet {
  name: string;
  path: string;
  isHidden: boolean;
}

/** What a cell's number format makes of its number. A mask, such as `00000-0000`, is for codes with leading zeros. */
export type NumberStyle = 'date' | 'time' | { mask: string } | undefined;

const between = (id: number, ...spans: [number, number][]): boolean =>
  spans.some(([from, to]) => id >= from && id <= to);

function styleOf(id: number, code: string | undefined): NumberStyle {
  if (code === undefined) {
    if (between(id, [18, 21], [32, 33], [45, 45], [47, 47])) return 'time';
    return between(id, [14, 22], [27, 36], [50, 58]) ? 'date' : undefined;
  }
  const mask = code.replace(/[\\"]/g, '');
  if (/^0[-0 /]*0$/.test(mask)) return { mask };
  // An elapsed time, such as [h]:mm, stays a number of days.
  if (/\[[hms]+\]/i.test(code)) return undefined;
  const letters = code.replace(/"[^"]*"|\[[^\]]*\]|[\\_*].|General/gi, '');
  return /[dy]|mmm/i.test(letters) ? 'date' : /[hs]/i.test(letters) ? 'time' : undefined;
}

/** Workbooks write a character that XML cannot hold as _x000D_. */
export function unescaped(text: string): string {
  return text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

export const isTrue = (text: string | undefined): boolean => /^\s*(1|true)\s*$/i.test(text ?? '');

function damaged(error: unknown): unknown {
  const isOfSystem = /^E[A-Z]+$/.test(String(codeOf(error)));
  if (error instanceof Unreadable || isOfSystem) return error;
  if (error instanceof TooLarge) return new Unreadable(error.message);
  const mend = 'save it as xlsx, without a password';
  return new Unreadable(`it is not an xlsx workbook, or is damaged or cut short (${messageOf(error)}): ${mend}`);
}

export class Workbook {
  readonly sheets: Sheet[] = [];
  readonly texts: string[] = [];
  readonly styles: NumberStyle[] = [];
  /** Whether days are counted from 1904, and not from 1900. */
  isFrom1904 = false;
  /** A program wrote it that leaves its formulas for a spreadsheet to calculate. */
  isUncalculated = false;
  readonly #parts: ReadonlyMap<string, Member>;

  private constructor(parts: readonly Member[]) {
    this.#parts = new Map(parts.map((part) => [part.name.toLowerCase(), part]));
  }

  static async open(path: string, size: number): Promise<Workbook> {
    try {
      const file = { path: 'workbook', size, version: '', localPath: path, stream: async () => readLocal(path) };
      const workbook = new Workbook(await listArchive(file));
      await workbook.#readIndex();
      return workbook;
    } catch (error) {
      throw damaged(error);
    }
  }

  /** Walks a part, and pauses after each block of it. */
  async *walk(path: string, visitor: Visitor, limit = Number.POSITIVE_INFINITY): AsyncIterable<void> {
    const part = this.#parts.get(path.toLowerCase());
    if (!part) throw damaged(`it has no ${path}`);
    if (part.size > limit) throw new Unreadable(`its part ${path} unpacks to more than ${formatBytes(limit)}`);
    const parser = new SaxesParser({ xmlns: false });
    const local = (name: string): string => name.slice(name.indexOf(':') + 1);
    let [text, sinceTag] = ['', 0];
    parser.on('opentag', ({ name, attributes }) => {
      [text, sinceTag] = ['', 0];
      visitor.open?.(local(name), attributes as Attributes);
    });
    const addText = (content: string): void => {
      text += content;
    };
    parser.on('text', addText);
    parser.on('cdata', addText);
    parser.on('closetag', ({ name }) => visitor.close?.(local(name), text));
    try {
      const decoder = new TextDecoder('utf-8', { fatal: true });
      for await (const block of await part.stream()) {
        sinceTag += block.length;
        if (sinceTag > RECORD_LIMIT) throw new Error('a cell is too long');
        parser.write(decoder.decode(block as Buffer, { stream: true }));
        yield;
      }
      parser.close();
    } catch (error) {
      throw damaged(error);
    }
  }

  /** The ranges of a sheet's merged cells, such as `A2:A3`. They follow its rows, so they take a pass of their own. */
  async mergesOf({ path }: Sheet): Promise<string[]> {
    const ranges: string[] = [];
    let rest = '';
    try {
      for await (const block of (await this.#parts.get(path.toLowerCase())?.stream()) ?? []) {
        const text = rest + (block as Buffer).toString('latin1');
        const end = text.lastIndexOf('>') + 1;
        for (const [, range = ''] of text.slice(0, end).matchAll(MERGED_RANGE)) ranges.push(range);
        rest = text.slice(end).slice(-LONGEST_TAG);
      }
    } catch (error) {
      throw damaged(error);
    }
    return ranges;
  }

  async #read(path: string, visitor: Visitor): Promise<void> {
    for await (const _ of this.walk(path, visitor, SHARED_TEXT_BYTES));
  }

  /** The parts that another refers to. */
  async #linksOf(path: string): Promise<{ id: string | undefined; kind: string; path: string }[]> {
    const folder = posix.dirname(`/${path}`);
    const links: { id: string | undefined; kind: string; path: string }[] = [];
    await this.#read(posix.join(folder, '_rels', `${posix.basename(path)}.rels`).slice(1), {
      open(_, { Id, Type, Target }) {
        if (Type && Target)
          links.push({ id: Id, kind: posix.basename(Type), path: posix.resolve(folder, Target).slice(1) });
      },
    });
    return links;
  }

  async #readIndex(): Promise<void> {
    const index = (await this.#linksOf('')).find(({ kind }) => kind === 'officeDocument')?.path ?? 'xl/workbook.xml';
    const links = await this.#linksOf(index);
    await this.#read(index, {
      open: (name, attributes) => {
        if (name === 'workbookPr') this.isFrom1904 ||= isTrue(attributes.date1904);
        if (name === 'calcPr') this.isUncalculated = isTrue(attributes.fullCalcOnLoad);
        const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
        const link = name === 'sheet' && links.find((other) => other.id === id && other.kind === 'worksheet');
        const isHidden = (attributes.state ?? 'visible') !== 'visible';
        if (link) this.sheets.push({ name: attributes.name ?? '', path: link.path, isHidden });
      },
    });
    for (const { kind, path } of links) {
      if (kind === 'styles') await this.#readStyles(path);
      if (kind === 'sharedStrings')
        await this.#read(
          path,
          richText('si', (text) => this.texts.push(text)),
        );
    }
  }

  async #readStyles(path: string): Promise<void> {
    const codes = new Map<number, string | undefined>();
    let isInCells = false;
    await this.#read(path, {
      open: (name, { numFmtId, formatCode }) => {
        const id = Number(numFmtId ?? 0);
        if (name === 'numFmt' && !codes.has(id)) codes.set(id, formatCode);
        if (name === 'cellXfs') isInCells = true;
        if (name === 'xf' && isInCells) this.styles.push(styleOf(id, codes.get(id)));
      },
      close(name) {
        if (name === 'cellXfs') isInCells = false;
      },
    });
  }
}

/** Joins the runs of a text in several fonts, without the phonetic guide that Japanese text may have. */
export function richText(element: string, take: (text: string) => void): Required<Visitor> {
  let [runs, isGuide] = ['', false];
  return {
    open(name) {
      if (name === element) runs = '';
      if (name === 'rPh') isGuide = true;
    },
    close(name, text) {
      if (name === 'rPh') isGuide = false;
      if (name === 't' && !isGuide) runs += text;
      if (name === element) take(unescaped(runs));
    },
  };
}
