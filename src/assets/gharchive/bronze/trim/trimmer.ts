import { isUtf8 } from 'node:buffer';
import type { Field } from '../../fields.js';
import type { ObjectShape } from '../layout.js';
import { Byte, Irregular, refuse, SLACK, skipSpace } from './json.js';
import { Lines, type Snippet, snippet } from './lines.js';
import { type PickedValues, Picker } from './picker.js';

/** Plain data, since it is sent to each thread. */
export interface TrimPlan {
  /** Of `fields`, and of those that only older layouts have. */
  shape: ObjectShape;
  fields: readonly Field[];
  /** Each has lines of its own. All other types share theirs. */
  types: readonly string[];
}

/** The longest way to write the name `/`, which 2011 gives a deleted repo, is `"\u002f"`. */
const SLASH_BYTES = 8;

const startOf = ({ starts }: PickedValues): number => starts[0] as number;
const lengthOf = (found: PickedValues): number => (found.ends[0] as number) - startOf(found);

/** Cuts events down to their wanted fields, and sorts them by type. */
export class Trimmer {
  /** For each of the layout's types, and last for the others. They last until the next text. */
  readonly lines: Lines[];

  readonly #picker: Picker;
  readonly #types: Buffer[];
  readonly #fields: Record<'id' | 'type' | 'time' | 'repo', number>;

  constructor({ shape, fields, types }: TrimPlan) {
    const index = (wanted: string): number => fields.findIndex(({ path }) => path === wanted);
    this.#fields = { id: index('id'), type: index('type'), time: index('created_at'), repo: index('repo.name') };
    this.#picker = new Picker(shape, fields);
    this.#types = types.map((type) => Buffer.from(JSON.stringify(type)));
    this.lines = Array.from({ length: types.length + 1 }, () => new Lines(fields.length));
  }

  /**
   * Fills `lines` from whole lines of text that are followed by `SLACK` bytes, and labels each with `source`.
   * Gives the number of events, or nothing if a line is irregular.
   */
  trim(bytes: Buffer, source: number): number | undefined {
    for (const lines of this.lines) lines.clear();
    if (!isUtf8(bytes.subarray(0, -SLACK))) return undefined;
    try {
      return this.#trimAll(bytes, snippet(`{"source":${source}`));
    } catch (error) {
      if (error instanceof Irregular) return undefined;
      throw error;
    }
  }

  #trimAll(bytes: Buffer, opening: Snippet): number {
    const text = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let events = 0;
    for (let at = 0; at < bytes.length - SLACK; at++) {
      at = skipSpace(text, at);
      if (bytes[at] === Byte.LineBreak) continue;
      const start = at;
      at = skipSpace(text, this.#picker.pick(text, start));
      if (bytes[at] !== Byte.LineBreak || !this.#isComplete(bytes)) refuse();
      this.#linesOfType(bytes).add(opening, text, this.#picker, at - start);
      events++;
    }
    return events;
  }

  /** Whether the event has what the slow path would otherwise have to supply, or reject it for. */
  #isComplete(bytes: Buffer): boolean {
    const id = this.#picker.get(this.#fields.id);
    const type = this.#picker.get(this.#fields.type);
    const repo = this.#picker.get(this.#fields.repo);
    if (!id || !type || !this.#picker.get(this.#fields.time)) return false;
    if (bytes[startOf(id)] === Byte.Zero || lengthOf(type) === '""'.length) return false;
    if (!repo || lengthOf(repo) > SLASH_BYTES) return true;
    return JSON.parse(bytes.toString('utf8', startOf(repo), repo.ends[0])) !== '/';
  }

  #linesOfType(bytes: Buffer): Lines {
    const found = this.#picker.get(this.#fields.type) as PickedValues;
    const [start, length] = [startOf(found), lengthOf(found)];
    let index = 0;
    for (; index < this.#types.length; index++) {
      const type = this.#types[index] as Buffer;
      if (type.length !== length) continue;
      let same = 0;
      while (same < length && type[same] === bytes[start + same]) same++;
      if (same === length) break;
    }
    return this.lines[index] as Lines;
  }
}
