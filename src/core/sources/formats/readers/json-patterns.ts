// Patterns for JSON that DuckDB reads just as the tolerant reader does.
import { DOUBLE_DIGITS } from '../../../engine/decimal.js';
import { literal, WHOLE } from './plain.js';

export const MOST_DEPTH = 5;
const MOST_PARTS = 100;

const HEX = '[0-9a-fA-F]';
const CHARACTERS = String.raw`[^"\\\0-\x1f]*`;
/** DuckDB refuses half of a surrogate pair. */
const CODE = String.raw`(?![dD][89a-fA-F])${HEX}{4}|[dD][89abAB]${HEX}{2}\\u[dD][c-fC-F]${HEX}{2}`;
const stringOf = (code: string): string => String.raw`"${CHARACTERS}(?:\\(?:["\\/bfnrt]|u(?:${code}))${CHARACTERS})*"`;
export const STRING = stringOf(CODE);
export const SCALAR = String.raw`${STRING}|-?(?:0|[1-9]\d{0,30})(?:\.\d+)?(?:[eE][+-]?\d\d?)?|true|false|null`;
export const NEXT_MEMBER = String.raw`(?:, ?(?=")| ?(?=\}))`;
/** What DuckDB spells again as it was. It writes a fraction from a double, and a control character in capitals. */
const SHORT_FRACTION = String.raw`(?!-?[\d.]{${DOUBLE_DIGITS + 2}}|-?0\.0{5})-?(?:0|[1-9]\d*)\.(?:\d*[1-9]|0)`;
const KEPT_SCALAR = `${stringOf(`(?!00[01])(?:${CODE})`)}|${SHORT_FRACTION}|${WHOLE}|true|false|null`;

export const listOf = (item: string): string => String.raw`\[(?:(?:${item})(?:, ?(?!\])|(?=\])))*\]`;

export function anyValue(depth: number): string {
  if (depth === 0) return SCALAR;
  const inner = anyValue(depth - 1);
  return String.raw`${SCALAR}|${listOf(inner)}|\{(?:${STRING}: ?(?:${inner})${NEXT_MEMBER})*\}`;
}

/** An object with some of these keys, in this order and so none twice. */
export function someOf(members: readonly (readonly [name: string, value: string])[]): string {
  const parts = members.map(([name, value]) => `(?:"${literal(name)}": ?(?:${value})${NEXT_MEMBER})?`);
  return String.raw`\{ ?${parts.join('')}\}`;
}

/** Puts the members that a record has in its order, among the places that they hold. Says whether any moved. */
export function putInOrder<T>(members: T[], present: readonly T[]): boolean {
  const places = present.map((member) => members.indexOf(member)).sort((a, b) => a - b);
  const hasMoved = places.some((place, index) => members[place] !== present[index]);
  for (const [index, place] of places.entries()) members[place] = present[index] as T;
  return hasMoved;
}

/** The lists and objects that a `json` column's values have been seen to hold. Plain data, so that threads can share it. */
export interface Outline {
  item?: Outline;
  members?: (Outline & { name: string })[];
}

const sizeOf = ({ item, members = [] }: Outline): number =>
  members.reduce((sum, member) => sum + sizeOf(member), item ? 1 + sizeOf(item) : 1);

/** Makes the outline cover a value, as far as its limits allow. Says whether it changed. */
export function extendOutline(root: Outline, whole: unknown): boolean {
  let room = MOST_PARTS - sizeOf(root);
  let hasChanged = false;
  const add = <T>(part: T): T => {
    [room, hasChanged] = [room - 1, true];
    return part;
  };
  function extend(outline: Outline, value: unknown, depth: number): void {
    if (typeof value !== 'object' || value === null || depth >= MOST_DEPTH) return;
    if (Array.isArray(value)) {
      outline.item ??= add({});
      for (const item of value) extend(outline.item, item, depth + 1);
      return;
    }
    outline.members ??= add([]);
    const { members } = outline;
    const present: typeof members = [];
    for (const [name, inner] of Object.entries(value)) {
      let member = members.find((other) => other.name === name);
      // JavaScript puts keys that are numbers first.
      if (!member && (room <= 0 || /^\d+$/.test(name) || JSON.stringify(name) !== `"${name}"`)) continue;
      if (!member) {
        member = add({ name });
        members.splice(members.indexOf(present.at(-1) as typeof member) + 1, 0, member);
      }
      present.push(member);
      extend(member, inner, depth + 1);
    }
    if (putInOrder(members, present)) hasChanged = true;
  }
  extend(root, whole, 0);
  return hasChanged;
}

/** The values within an outline that DuckDB gives back as `compactJson` does. */
export function patternOf({ item, members }: Outline): string {
  const object = members && someOf(members.map((member) => [member.name, patternOf(member)]));
  return [KEPT_SCALAR, item && listOf(patternOf(item)), object].filter(Boolean).join('|');
}
