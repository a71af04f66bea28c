import { UsageError } from '../../common/errors.js';
import { type Columns, parseType, type Type } from '../../engine/columns.js';

/** A field's name, its names in order of preference, or its position from 1. */
export type FieldChoice = string | readonly string[] | number;

export interface ShapeOptions {
  columns: Columns;
  fields?: Readonly<Record<string, FieldChoice | undefined>> | undefined;
  required?: readonly string[] | undefined;
  namedOnly?: readonly string[] | undefined;
  mayLack?: true | readonly string[] | undefined;
  /** The columns that a file's folders give. */
  inFolders?: readonly string[];
}

/** A column of the table. */
export interface Target {
  column: string;
  type: Type;
  index: number;
  /** The names of its field: those in `fields`, or else its own. */
  names: readonly string[];
  hasGivenNames: boolean;
  /** From 1, if `fields` gives one. */
  position: number | undefined;
  isRequired: boolean;
  isNamedOnly: boolean;
  mayLack: boolean;
}

/** Of two fields of a record that match one column, the lower rank wins. */
export interface Match {
  target: Target;
  rank: number;
}

/** Names that are spelled exactly as in `fields` rank below this. */
export const LOOSE_RANK = 1000;
/** What names are compared without, unless it is their first character. */
export const IGNORED_IN_NAMES = String.raw`[\s_./()-]`;

export const LONGEST_NAME = 200;

const KEYS_REMEMBERED = 10_000;
const keys = new Map<string, string>();
const IGNORED = new RegExp(`(?!^|(?<=\\.)_)${IGNORED_IN_NAMES}`, 'g');

/** `userId`, `user_id` and `User ID` are one name. `_id` is not `id`, nor is `user._id` `user.id`. */
export function nameKey(name: string): string {
  let key = keys.get(name);
  if (key === undefined) {
    if (keys.size === KEYS_REMEMBERED) keys.clear();
    key = name.trim().toLowerCase().replace(IGNORED, '');
    // A copy, because a slice would keep the whole block that it came from in memory.
    if (name.length < LONGEST_NAME) keys.set(Buffer.from(name).toString(), Buffer.from(key).toString());
  }
  return key;
}

/** Stands for the field at a position, whatever its header calls it. */
const nameAt = (position: number): string => `\0${position}`;

/** Says which field of a record goes to which column. */
export class Shape {
  readonly targets: readonly Target[];
  readonly #exact = new Map<string, Match>();
  readonly #loose = new Map<string, Match[]>();
  readonly #prefixes = new Set<string>();

  constructor(readonly options: ShapeOptions) {
    const { columns, fields = {}, required = [], namedOnly = [], mayLack = [], inFolders = [] } = options;
    this.targets = Object.entries(columns).map(([column, type], index) => {
      const choice = Object.hasOwn(fields, column) ? fields[column] : undefined;
      const position = typeof choice === 'number' ? choice : undefined;
      const target: Target = {
        column,
        type: parseType(type),
        index,
        names: typeof choice === 'number' ? [nameAt(choice)] : [choice ?? column].flat(),
        hasGivenNames: choice !== undefined,
        position,
        isRequired: required.includes(column),
        isNamedOnly: namedOnly.includes(column) || inFolders.includes(column),
        mayLack: mayLack === true || mayLack.includes(column),
      };
      for (const [rank, name] of target.names.entries()) this.#add(name, { target, rank });
      return target;
    });
  }

  /** The shape of a file whose folders give these fields, so that it need not have them itself. */
  withFolders(names: readonly string[]): Shape {
    const inFolders = names.flatMap((name) => this.match(name)?.target.column ?? []);
    return inFolders.length === 0 ? this : new Shape({ ...this.options, inFolders });
  }

  /** How many columns a header is expected to name. */
  get headerWidth(): number {
    return Math.max(1, this.targets.length - (this.options.inFolders?.length ?? 0));
  }

  get hasPositions(): boolean {
    return this.targets.some(({ position }) => position !== undefined);
  }

  /** The column that reads a field. The name of one inside another is their path, as in `customer.name`. */
  match(name: string, key = nameKey(name)): Match | undefined {
    const exact = this.#exact.get(name);
    const rivals = this.#loose.get(key) ?? [];
    // Where `t` and `T` are different columns, only their exact names tell them apart.
    const isShared = rivals.some(({ target }) => target !== rivals[0]?.target);
    return exact ?? (isShared ? rivals.find(({ target }) => target.names.includes(name)) : rivals[0]);
  }

  /** Whether a field inside the one with this key could be a column's. */
  mayHold(key: string): boolean {
    return this.#prefixes.has(key);
  }

  /** How many columns these names stand for. One that is read by position still answers to its own name. */
  countColumns(names: readonly string[]): number {
    const positional = this.targets.filter(({ position }) => position !== undefined);
    const targetOf = (name: string): Target | undefined =>
      this.match(name)?.target ?? positional.find(({ column }) => nameKey(column) === nameKey(name));
    return new Set(names.flatMap((name) => targetOf(name) ?? [])).size;
  }

  /** A header's names, with those at the positions in `fields` replaced by the names of their columns. */
  withPositions(names: readonly string[]): string[] {
    return names.map((name, index) => (this.#exact.has(nameAt(index + 1)) ? nameAt(index + 1) : name));
  }

  /** The names of a file without a header: the columns in their order, around those that have positions. */
  get defaultNames(): string[] {
    const inOrder = this.targets.filter(({ position, isNamedOnly }) => position === undefined && !isNamedOnly);
    const positions = this.targets.flatMap(({ position }) => position ?? []);
    const length = Math.max(inOrder.length + positions.length, ...positions);
    return this.withPositions(Array(length).fill('')).map((name) => name || (inOrder.shift()?.names[0] ?? ''));
  }

  /** Whether elements that fill `inner` columns are the records, and not the one around them, which fills `outer`. */
  prefersInner(outer: number, inner: number): boolean {
    return outer === 0 ? inner > 0 : inner >= 2 * outer && 2 * inner > this.targets.length;
  }

  #add(name: string, { target, rank }: Match): void {
    const key = nameKey(name);
    const rivals = this.#loose.get(key) ?? [];
    const twin = rivals.find(
      ({ target: other }) =>
        other !== target && (other.names.includes(name) || !(target.hasGivenNames || other.hasGivenNames)),
    );
    if (twin) throw new UsageError(`The columns ${twin.target.column} and ${target.column} would read the same field.`);
    if (target.hasGivenNames) this.#exact.set(name, { target, rank });
    this.#loose.set(key, [...rivals, { target, rank: LOOSE_RANK + rank }]);
    for (let length = 0; length < key.length; length++) this.#prefixes.add(key.slice(0, length));
  }
}
