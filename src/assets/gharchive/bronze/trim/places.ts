import type { Field, Kind } from '../../fields.js';
import type { Shape } from '../layout.js';

/** A key that is looked for in an event. All places have the same members, which keeps the code that walks them fast. */
export class Place {
  readonly key: Buffer;
  readonly kind: Kind | 'object' | 'list' | 'old';
  /** Its index in the fields, or -1. */
  readonly field: number;
  /** The fields at or below it. */
  readonly fields: number[];
  /** Its members, by the length of their keys. */
  readonly #members: Place[][];
  /** The number of the last object that had this key, to notice an object that has it twice. */
  seenIn = -1;

  /** A value of the shape that is not among `wanted` belongs to an older layout. */
  constructor(key: string, shape: Shape, wanted: readonly Field[]) {
    const members = 'members' in shape ? [...shape.members].map(([name, own]) => new Place(name, own, wanted)) : [];
    const longest = Math.max(0, ...members.map((member) => member.key.length));
    this.key = Buffer.from(key);
    this.field = wanted.findIndex(({ path }) => path === shape.path);
    this.kind = 'members' in shape || this.field >= 0 ? shape.kind : 'old';
    this.fields = this.field >= 0 ? [this.field] : members.flatMap((member) => member.fields);
    this.#members = Array.from({ length: longest + 1 }, (_, length) =>
      members.filter((member) => member.key.length === length),
    );
  }

  /** The member whose key stands between two positions. */
  member(text: DataView, start: number, end: number): Place | undefined {
    const length = end - start;
    if (length >= this.#members.length) return undefined;
    const candidates = this.#members[length] as Place[];
    for (let index = 0; index < candidates.length; index++) {
      const candidate = candidates[index] as Place;
      let same = 0;
      while (same < length && candidate.key[same] === text.getUint8(start + same)) same++;
      if (same === length) return candidate;
    }
    return undefined;
  }
}
