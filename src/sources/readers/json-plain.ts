// Which lines of a JSON file DuckDB may read as they are, and how.
import { duckdbType, isList, type ScalarType, scalarOf } from '../../engine/columns.js';
import { type Sql, sql } from '../../engine/sql.js';
import { fromPlain, literal, plainNumeral, plainText, WHOLE } from './plain.js';
import type { Reading } from './reading.js';
import type { Target } from './shape.js';
import { eachItem, jsonLayout, type Layout } from './spool.js';

const MOST_MEMBERS = 300;
const MOST_DEPTH = 5;
const LONGEST_PATTERN = 100_000;
/** Records whose keys never settle on an order would otherwise compile a pattern each. */
const MOST_LESSONS = 60;

const HEX = '[0-9a-fA-F]';
const CHARACTERS = String.raw`[^"\\\0-\x1f]*`;
/** DuckDB refuses half of a surrogate pair. */
const CODE = String.raw`(?![dD][89a-fA-F])${HEX}{4}|[dD][89abAB]${HEX}{2}\\u[dD][c-fC-F]${HEX}{2}`;
const STRING = String.raw`"${CHARACTERS}(?:\\(?:["\\/bfnrt]|u(?:${CODE}))${CHARACTERS})*"`;
const SCALAR = String.raw`${STRING}|-?(?:0|[1-9]\d{0,30})(?:\.\d+)?(?:[eE][+-]?\d\d?)?|true|false|null`;
const NEXT_MEMBER = String.raw`(?:, ?(?=")| ?(?=\}))`;

/** Times are read as text, since they have many forms. */
const isTime = (type: ScalarType): boolean => type === 'date' || type === 'timestamp';

const listOf = (item: string): string => String.raw`\[(?:(?:${item})(?:, ?(?!\])|(?=\])))*\]`;

function anyValue(depth: number): string {
  if (depth === 0) return SCALAR;
  const inner = anyValue(depth - 1);
  return String.raw`${SCALAR}|${listOf(inner)}|\{(?:${STRING}: ?(?:${inner})${NEXT_MEMBER})*\}`;
}

function depthOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  return 1 + Object.values(value).reduce((most: number, item) => Math.max(most, depthOf(item)), 0);
}

/** A key that the file's records have. */
export interface Member {
  name: string;
  /** With the names around it, as `nameKey` gives them. */
  key: string;
  /** For an object that may hold a column's field. */
  members?: Member[];
  /** For a value that is not read: how deeply it has been seen to nest. */
  depth: number;
}

const flatten = (members: readonly Member[]): Member[] =>
  members.flatMap((member) => [member, ...flatten(member.members ?? [])]);

/**
 * Learns the keys of a file's records, in their order, from those that the tolerant reader loads. A plain line has only
 * such keys, in that order and so none twice, with plain values.
 */
export class PlainLines {
  #lessons = 0;
  #hasChanged = true;
  #revision = -1;
  #pattern: RegExp | undefined;
  readonly #keys: Set<string>;

  constructor(
    readonly reading: Reading,
    readonly members: Member[] = [],
  ) {
    this.#keys = new Set(flatten(members).map(({ key }) => key));
  }

  /** Sticky. One line and its break. */
  get pattern(): RegExp | undefined {
    const { revision } = this.reading.conventions;
    if (this.#hasChanged || revision !== this.#revision) {
      this.#lessons++;
      [this.#pattern, this.#revision, this.#hasChanged] = [this.#compile(), revision, false];
    }
    return this.#pattern;
  }

  /** Also reads the lines that were plain under any earlier pattern. */
  get layout(): Layout {
    const values = new Map<Target, Sql>();
    const typesOf = (members: readonly Member[], path: readonly string[]): [string, string][] =>
      members.flatMap(({ name, key, members }): [string, string][] => {
        const target = this.reading.shape.targetOf(key);
        if (target) {
          values.set(target, sql.join(['line', ...path, name].map(sql.id), sql`.`));
          const { type } = target;
          return [[name, duckdbType(isTime(scalarOf(type)) ? (isList(type) ? 'string[]' : 'string') : type)]];
        }
        const inner = typesOf(members ?? [], [...path, name]).map(([key, type]) => `${sql.id(key).text} ${type}`);
        return inner.length > 0 ? [[name, `STRUCT(${inner.join(', ')})`]] : [];
      });
    const types = typesOf(this.members, []).sort();
    const columns = this.reading.shape.targets.map((target) => {
      const [field, scalar] = [values.get(target), scalarOf(target.type)];
      const convert = (text: Sql): Sql =>
        isTime(scalar) ? fromPlain(text, scalar, this.reading.conventions) : sql`nullif(${text}, '')`;
      const value = field
        ? eachItem(target.type, field, isTime(scalar) || scalar === 'string' ? convert : undefined)
        : sql`NULL::${sql.raw(duckdbType(target.type))}`;
      return sql`${value} AS ${sql.id(target.column)}`;
    });
    return jsonLayout(types, columns);
  }

  learn(record: object): void {
    if (this.#lessons < MOST_LESSONS) this.#learn(this.members, '', record);
  }

  #learn(members: Member[], prefix: string, object: object): void {
    const { shape } = this.reading;
    const present: Member[] = [];
    for (const [name, value] of Object.entries(object)) {
      const key = prefix + shape.keyOf(name);
      let member = members.find((other) => other.name === name);
      if (!member) {
        // A second spelling of a name stays with the tolerant reader, which compares the two values.
        const isSimple = key !== prefix && JSON.stringify(name) === `"${name}"`;
        if (!isSimple || this.#keys.has(key) || this.#keys.size >= MOST_MEMBERS) continue;
        member = { name, key, depth: 0 };
        members.splice(members.indexOf(present.at(-1) as Member) + 1, 0, member);
        this.#keys.add(key);
        this.#hasChanged = true;
      }
      present.push(member);
      if (!shape.targetOf(key)) this.#learnValue(member, value);
    }
    // A new key may have been put in the wrong place, if its neighbours were absent.
    const places = present.map((member) => members.indexOf(member)).sort((a, b) => a - b);
    for (const [index, place] of places.entries()) {
      this.#hasChanged ||= members[place] !== present[index];
      members[place] = present[index] as Member;
    }
  }

  #learnValue(member: Member, value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    if (this.reading.shape.mayHold(member.key) && !Array.isArray(value)) {
      this.#hasChanged ||= !member.members;
      member.members ??= [];
      this.#learn(member.members, member.key, value);
      return;
    }
    const depth = Math.min(depthOf(value), MOST_DEPTH);
    this.#hasChanged ||= depth > member.depth;
    member.depth = Math.max(depth, member.depth);
  }

  #compile(): RegExp | undefined {
    const { shape } = this.reading;
    const known = shape.targets.filter(({ key }) => this.#keys.has(key));
    const required = shape.targets.filter(({ isRequired }) => isRequired);
    if (known.length === 0 || !required.every((target) => known.includes(target))) return undefined;
    // A record needs at least one of the table's fields.
    const needed = new Set((required.length > 0 ? required : known.slice(0, 1)).map(({ key }) => key));
    const isNeeded = (member: Member): boolean => flatten([member]).some(({ key }) => needed.has(key));

    const contentOf = (member: Member): string => {
      const target = shape.targetOf(member.key);
      if (target) return this.#typedValue(target);
      if (member.members) return objectOf(member.members) + (isNeeded(member) ? '' : '|null');
      if (!shape.mayHold(member.key) || member.depth === 0) return anyValue(member.depth);
      // The items of a list are named by their index.
      const mayHoldItems = shape.targets.some(
        ({ key }) => key.startsWith(member.key) && /^\d/.test(key.slice(member.key.length)),
      );
      return mayHoldItems ? SCALAR : `${SCALAR}|${listOf(anyValue(member.depth - 1))}`;
    };
    const objectOf = (members: readonly Member[]): string => {
      const parts = members.map(
        (member) =>
          `(?:"${literal(member.name)}": ?(?:${contentOf(member)})${NEXT_MEMBER})${isNeeded(member) ? '' : '?'}`,
      );
      return String.raw`\{ ?${parts.join('')}\}`;
    };
    const source = String.raw`${objectOf(this.members)}\r?\n`;
    return source.length > LONGEST_PATTERN ? undefined : new RegExp(source, 'y');
  }

  #typedValue({ type, isRequired }: Target): string {
    const { conventions } = this.reading;
    const scalar = scalarOf(type);
    // DuckDB reads a quoted number only if it could be a bare one.
    const text = isTime(scalar) ? plainText(scalar, conventions) : scalar === 'long' ? WHOLE : undefined;
    const forms = [
      plainNumeral(scalar, conventions) ?? (scalar === 'boolean' ? 'true|false' : '(?!)'),
      ...(scalar === 'string' ? [STRING] : text ? [`"${text}"`] : []),
    ];
    const value = isList(type) ? listOf(`${forms.join('|')}|null`) : forms.join('|');
    return isRequired ? `(?!"")(?:${value})` : `${value}|null`;
  }
}
