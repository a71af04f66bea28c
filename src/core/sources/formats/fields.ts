import { LOOSE_RANK, nameKey, type Shape, type Target } from './shape.js';
import { withoutRepeatMarks } from './split/json-values.js';

const OTHER_NAMES_REMEMBERED = 1000;
/** Added to a rank for each step from a record out to a parent. */
const PARENT_RANK = 10 * LOOSE_RANK;

/** The names and values of one record, or of one of its parents. */
export interface Members {
  names: readonly string[];
  values: readonly unknown[];
}

/** A field that some record of a file has. */
export interface Field {
  path: readonly string[];
  key: string;
  target: Target | undefined;
  rank: number;
  /** The fields inside it, if one of them could be a column's. */
  children: Map<string, Field> | undefined;
  isUsed: boolean;
  /** Some record has both it and a better match for its column, so it means something else. */
  isOverruled: boolean;
}

/** A record's value for each column, by the column's index. It is empty if no field is a column's. */
export interface Matched {
  cells: unknown[];
  fields: (Field | undefined)[];
  /** A column for which the record has two different values. */
  conflict?: Target;
}

export const membersOf = (object: object): Members => ({
  names: Object.keys(object).map(withoutRepeatMarks),
  values: Object.values(object),
});

const isEmpty = (value: unknown): boolean => value === null || value === undefined || value === '';

function newField(path: readonly string[], key: string, children: Field['children']): Field {
  return { path, key, target: undefined, rank: 0, children, isUsed: false, isOverruled: false };
}

/** The fields that one file has shown so far, and the columns that they go to. */
export class FileFields {
  /** The records' own fields, and then those of each parent from the nearest on. */
  readonly roots: Field[] = [];
  readonly #all: Field[] = [];
  /** A field that gave values has since been overruled, so the file must be split again. */
  isOutdated = false;

  constructor(readonly shape: Shape) {}

  /** The keys of the fields that no column reads. */
  get otherKeys(): string[] {
    return this.#all.filter(({ target }) => !target).map(({ key }) => key);
  }

  sourcesOf(target: Target): Field[] {
    return this.#all.filter((field) => field.target === target && !field.isOverruled);
  }

  match(record: Members, parents: readonly Members[] = []): Matched {
    const matched: Matched = { cells: [], fields: [] };
    for (let level = 0; level <= parents.length; level++) {
      this.roots[level] ??= newField([], '', new Map());
      this.#fill(matched, this.roots[level] as Field, parents[level - 1] ?? record, level);
    }
    for (const field of matched.fields) if (field) field.isUsed = true;
    return matched;
  }

  #fill(matched: Matched, holder: Field, { names, values }: Members, level: number): void {
    for (let index = 0; index < names.length; index++) {
      const name = names[index] as string;
      const value = values[index];
      const field = holder.children?.get(name) ?? this.#add(holder, name, level);
      if (field.target && !field.isOverruled) this.#offer(matched, field, field.target, value);
      if (field.children && typeof value === 'object' && value !== null)
        this.#fill(matched, field, membersOf(value), level);
    }
  }

  #add(holder: Field, name: string, level: number): Field {
    const [path, key] = [[...holder.path, name], holder.key + nameKey(name)];
    const field = newField(path, key, this.shape.mayHold(key) ? new Map() : undefined);
    const match = this.shape.match(path.join('.'), key);
    if (match) Object.assign(field, { target: match.target, rank: match.rank + level * PARENT_RANK });
    if (match || field.children || this.#all.length < OTHER_NAMES_REMEMBERED) {
      holder.children?.set(name, field);
      this.#all.push(field);
    }
    return field;
  }

  #offer(matched: Matched, field: Field, target: Target, value: unknown): void {
    const { cells, fields } = matched;
    const [rival, earlier] = [fields[target.index], cells[target.index]];
    let wins = !rival || isEmpty(earlier);
    if (rival?.rank === field.rank) {
      if (!wins && !isEmpty(value) && JSON.stringify(earlier) !== JSON.stringify(value)) matched.conflict = target;
    } else if (rival) {
      const worse = rival.rank < field.rank ? field : rival;
      // Among the exact names of a renamed field, the first that has a value wins.
      const areRenamed = worse.rank < LOOSE_RANK;
      wins = worse === rival ? !(areRenamed && isEmpty(value)) : areRenamed && wins;
      worse.isOverruled = !areRenamed;
      this.isOutdated ||= worse.isOverruled && worse.isUsed;
    }
    if (wins) [fields[target.index], cells[target.index]] = [field, value];
  }
}
