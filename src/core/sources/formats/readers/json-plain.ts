// Which lines of a JSON file DuckDB may read as they are, and how.
import { duckdbType, mapScalars, type Scalar, type Type } from '../../../engine/columns.js';
import { convertScalars } from '../../../engine/nested.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Plan } from '../json/trim/plan.js';
import {
  anyValue,
  extendOutline,
  listOf,
  MOST_DEPTH,
  NEXT_MEMBER,
  type Outline,
  patternOf,
  putInOrder,
  SCALAR,
  STRING,
  someOf,
} from './json-patterns.js';
import { planOfMembers } from './json-picked.js';
import { fromPlain, literal, plainNumeral, plainText, WHOLE } from './plain.js';
import type { Reading } from './reading.js';
import type { Target } from './shape.js';
import { jsonLayout, type Layout, nullOf } from './spool.js';

const MOST_MEMBERS = 300;
const LONGEST_PATTERN = 100_000;
/** A pattern of this many keys takes about as long to compile as `fastBytes` take to read without it. */
const USUAL_MEMBERS = 4;

/** Times have many forms, and DuckDB would take a number to a decimal by way of a double. */
const isReadAsText = ({ kind }: Scalar): boolean => kind === 'date' || kind === 'timestamp' || kind === 'decimal';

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
  /** For the field of a `json` column. */
  outline?: Outline;
}

/** A layout is only for the lines of its own pattern: a key that held text in those may hold an object in later ones. */
export interface Pattern {
  /** Sticky. One line and its break. */
  line: RegExp;
  layout: Layout;
}

const flatten = (members: readonly Member[]): Member[] =>
  members.flatMap((member) => [member, ...flatten(member.members ?? [])]);

/**
 * Learns the keys of a file's records, in their order, from those that the tolerant reader loads. A plain line has only
 * such keys, in that order and so none twice, with plain values.
 */
export class PlainLines {
  #pattern: Pattern | undefined;
  #isPatternBehind = true;
  /** Of the conventions, when the pattern was last asked for. */
  #revision = -1;
  #patternsCompiled = 0;
  /** What the tolerant reader has loaded since the last pattern. */
  #slowBytes = 0;
  #plan: Plan | undefined;
  #isPlanBehind = true;
  readonly #keys: Set<string>;

  constructor(
    readonly reading: Reading,
    readonly members: Member[] = [],
  ) {
    this.#keys = new Set(flatten(members).map(({ key }) => key));
  }

  /** It may not cover the latest lessons yet. */
  get pattern(): Pattern | undefined {
    const { conventions, innerFields } = this.reading;
    const revision = conventions.revision + innerFields.size;
    const isWrong = revision !== this.#revision && this.#pattern !== undefined;
    this.#isPatternBehind ||= revision !== this.#revision;
    this.#revision = revision;
    const known = (isWrong || (this.#isPatternBehind && this.#isWorthCompiling)) && this.#knownTargets;
    if (!known) return this.#pattern;
    const line = this.#compile(known);
    this.#pattern = line && { line, layout: this.#layout() };
    this.#patternsCompiled++;
    [this.#isPatternBehind, this.#slowBytes] = [false, 0];
    return this.#pattern;
  }

  /**
   * Compiling takes longer the more keys there are, so it waits until slow lines have cost as much, and longer each
   * time: some files' keys never settle on an order. Without a picker, the first pattern does not wait.
   */
  get #isWorthCompiling(): boolean {
    const turn = this.#patternsCompiled + (this.#plan ? 1 : 0);
    return this.#slowBytes >= turn * this.reading.shortcuts.fastBytes * (this.#keys.size / USUAL_MEMBERS);
  }

  /** For the picker, which takes the keys in any order, but only the commonest forms of the simplest types. */
  get plan(): Plan | undefined {
    const known = this.#isPlanBehind && this.#knownTargets;
    if (known) this.#plan = planOfMembers(this.reading.shape, this.members, known);
    this.#isPlanBehind = false;
    return this.#plan;
  }

  /** The columns that the file has been seen to have, once they are enough for a row. */
  get #knownTargets(): Target[] | undefined {
    const { targets } = this.reading.shape;
    const known = targets.filter(({ key }) => this.#keys.has(key));
    const isEnough = known.length > 0 && targets.every((target) => !target.isRequired || known.includes(target));
    return isEnough ? known : undefined;
  }

  #layout(): Layout {
    const values = new Map<Target, Sql>();
    const typesOf = (members: readonly Member[], path: readonly string[]): [string, string][] =>
      members.flatMap(({ name, key, members }): [string, string][] => {
        const target = this.reading.shape.targetOf(key);
        if (target) {
          values.set(target, sql.join(['line', ...path, name].map(sql.id), sql`.`));
          const read = mapScalars<Scalar, Scalar>(target.type, (scalar) =>
            isReadAsText(scalar) ? { kind: 'string' } : scalar,
          );
          return [[name, duckdbType(read)]];
        }
        const inner = typesOf(members ?? [], [...path, name]).map(([key, type]) => `${sql.id(key).text} ${type}`);
        return inner.length > 0 ? [[name, `STRUCT(${inner.join(', ')})`]] : [];
      });
    const types = typesOf(this.members, []).sort();
    const columns = this.reading.shape.targets.map((target) => {
      const field = values.get(target);
      const convert = (text: Sql, scalar: Scalar): Sql | undefined => {
        if (isReadAsText(scalar)) return fromPlain(text, scalar, this.reading.conventions);
        if (scalar.kind === 'json') return sql`${text}::VARCHAR`;
        return scalar.kind === 'string' ? sql`nullif(${text}, '')` : undefined;
      };
      const value = field ? convertScalars<Scalar>(field, target.type, convert) : nullOf(target.type);
      return sql`${value} AS ${sql.id(target.column)}`;
    });
    return jsonLayout(types, columns);
  }

  learn(record: object, bytes: number): void {
    this.#slowBytes += bytes;
    this.#learn(this.members, '', record);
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
        this.#isPatternBehind = this.#isPlanBehind = true;
      }
      present.push(member);
      const type = shape.targetOf(key)?.type;
      if (!type) this.#learnValue(member, value);
      if (type?.kind !== 'json') continue;
      member.outline ??= {};
      if (extendOutline(member.outline, value)) this.#isPatternBehind = true;
    }
    // A new key may have been put in the wrong place, if its neighbours were absent.
    if (putInOrder(members, present)) this.#isPatternBehind = true;
  }

  #learnValue(member: Member, value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    if (this.reading.shape.mayHold(member.key) && !Array.isArray(value)) {
      if (!member.members) this.#isPatternBehind = this.#isPlanBehind = true;
      member.members ??= [];
      this.#learn(member.members, member.key, value);
      return;
    }
    const depth = Math.min(depthOf(value), MOST_DEPTH);
    this.#isPatternBehind ||= depth > member.depth;
    member.depth = Math.max(depth, member.depth);
  }

  #compile(known: readonly Target[]): RegExp | undefined {
    const { shape } = this.reading;
    const required = known.filter(({ isRequired }) => isRequired);
    // A record needs at least one of the table's fields.
    const needed = new Set((required.length > 0 ? required : known.slice(0, 1)).map(({ key }) => key));
    const isNeeded = (member: Member): boolean => flatten([member]).some(({ key }) => needed.has(key));

    const contentOf = (member: Member): string => {
      const target = shape.targetOf(member.key);
      if (target) return this.#typedValue(target, member);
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

  #typedValue({ column, type, isRequired }: Target, { outline }: Member): string {
    const value = outline ? patternOf(outline) : this.#plainValue(type, column);
    return isRequired ? `(?!""|null)(?:${value})` : `${value}|null`;
  }

  /** A map may repeat a key, so it is never plain. Nor is JSON inside another type. */
  #plainValue(type: Type, path: string): string {
    const { conventions, innerFields } = this.reading;
    if (type.kind === 'list') return listOf(`${this.#plainValue(type.item, path)}|null`);
    if (type.kind === 'map' || type.kind === 'json') return '(?!)';
    if (type.kind === 'struct') {
      // Only fields that the tolerant reader has seen, since it tells which the file lacks.
      const seen = type.fields.filter(({ name }) => innerFields.has(`${path}.${name}`));
      return someOf(seen.map(({ name, type }) => [name, `${this.#plainValue(type, `${path}.${name}`)}|null`]));
    }
    // DuckDB reads a quoted number only if it could be a bare one.
    const text = isReadAsText(type) ? plainText(type, conventions) : type.kind === 'long' ? WHOLE : undefined;
    return [
      plainNumeral(type, conventions) ?? (type.kind === 'boolean' ? 'true|false' : '(?!)'),
      ...(type.kind === 'string' ? [STRING] : text ? [`"${text}"`] : []),
    ].join('|');
  }
}
