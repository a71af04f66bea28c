import type { Field } from '../../fields.js';
import type { ObjectShape } from '../layout.js';
import { Byte, findStop, refuse, skipBoolean, skipMark, skipString, skipValue, Word } from './json.js';
import { Place } from './places.js';
import { skipLong, skipTime } from './values.js';

/** In place of a value's start, for the values that have no bytes of their own. */
export const NULL = -1;
export const TRUE = -2;

/** Where one field's values stand in the current line: one value, or one for each item of a list. */
export class PickedValues {
  /** The number of the line that these belong to. */
  line = -1;
  count = 0;
  readonly starts: number[] = [];
  readonly ends: number[] = [];

  constructor(
    readonly field: number,
    readonly isList: boolean,
  ) {}
}

/** Finds the wanted fields in the events of a text, and refuses a line that is not plain. */
export class Picker {
  /** The first `count` are the fields that the current line has. */
  readonly picked: PickedValues[] = [];
  count = 0;
  /** How many items their lists have. */
  items = 0;

  readonly #root: Place;
  readonly #found: PickedValues[];
  #line = 0;
  #objects = 0;

  constructor(shape: ObjectShape, fields: readonly Field[]) {
    this.#root = new Place('', shape, fields);
    this.#found = fields.map(({ path }, index) => new PickedValues(index, path.includes('[]')));
  }

  /** Reads the event that starts at a position, and returns the position after it. */
  pick(text: DataView, start: number): number {
    this.#line++;
    this.count = 0;
    this.items = 0;
    return this.#object(text, start, this.#root);
  }

  /** A field of the current line, if it has it. */
  get(field: number): PickedValues | undefined {
    const found = this.#found[field] as PickedValues;
    return found.line === this.#line ? found : undefined;
  }

  #open(field: number): PickedValues {
    const found = this.#found[field] as PickedValues;
    found.line = this.#line;
    found.count = 0;
    this.picked[this.count++] = found;
    return found;
  }

  #keep(field: number, start: number, end: number): number {
    const found = this.#found[field] as PickedValues;
    if (!found.isList) this.#open(field).count = 1;
    found.starts[found.count - 1] = start;
    found.ends[found.count - 1] = end;
    return end;
  }

  #object(text: DataView, start: number, place: Place): number {
    const serial = this.#objects++;
    if (text.getUint8(start) !== Byte.OpenObject) refuse();
    if (text.getUint8(start + 1) === Byte.CloseObject) return start + 2;
    for (let at = start + 1; ; at = skipMark(text, at, Byte.Comma)) {
      if (text.getUint8(at) !== Byte.Quote) refuse();
      // A key with an escape might spell a wanted one.
      const keyEnd = findStop(text, at + 1);
      if (text.getUint8(keyEnd) !== Byte.Quote) refuse();
      const member = place.member(text, at + 1, keyEnd);
      at = skipMark(text, keyEnd + 1, Byte.Colon);
      if (member === undefined) at = text.getUint8(at) === Byte.Quote ? skipString(text, at) : skipValue(text, at, 0);
      else {
        if (member.seenIn === serial) refuse();
        member.seenIn = serial;
        at = this.#value(text, at, member);
      }
      if (text.getUint8(at) === Byte.CloseObject) return at + 1;
    }
  }

  #list(text: DataView, start: number, place: Place): number {
    for (const field of place.fields) this.#open(field);
    if (text.getUint8(start) !== Byte.OpenList) refuse();
    if (text.getUint8(start + 1) === Byte.CloseList) return start + 2;
    for (let at = start + 1; ; at = skipMark(text, at, Byte.Comma)) {
      for (const field of place.fields) {
        const found = this.#found[field] as PickedValues;
        found.ends[found.count] = 0;
        found.starts[found.count++] = NULL;
      }
      this.items += place.fields.length;
      at = text.getInt32(at, true) === Word.Null ? at + 4 : this.#object(text, at, place);
      if (text.getUint8(at) === Byte.CloseList) return at + 1;
    }
  }

  #value(text: DataView, start: number, place: Place): number {
    if (text.getInt32(start, true) === Word.Null) return start + 4;
    switch (place.kind) {
      case 'string':
        return this.#keep(place.field, start, skipString(text, start));
      case 'long': {
        if (text.getUint8(start) !== Byte.Quote) return this.#keep(place.field, start, skipLong(text, start));
        const end = this.#keep(place.field, start + 1, skipLong(text, start + 1));
        return text.getUint8(end) === Byte.Quote ? end + 1 : refuse();
      }
      case 'object':
        return this.#object(text, start, place);
      case 'boolean':
        return this.#keep(place.field, start, skipBoolean(text, start));
      case 'timestamp':
        return this.#keep(place.field, start, skipTime(text, start));
      case 'list':
        return this.#list(text, start, place);
      case 'present':
        return this.#keep(place.field, TRUE, skipValue(text, start, 0));
      case 'old':
        return refuse();
    }
  }
}
