// What to pick from each record. It is plain data, since it is sent to threads.
import { UsageError } from '../../../../common/errors.js';
import type { Columns } from '../../../../engine/columns.js';

/** The kinds that fill a column. `present` takes anything, and its column says whether it is there. */
const FIELD_KINDS = ['string', 'long', 'boolean', 'timestamp', 'present'] as const;
/** What a place takes besides null. `absent` takes nothing. */
export const KINDS = [...FIELD_KINDS, 'object', 'list', 'absent'] as const;
type Kind = (typeof KINDS)[number];

/** A key of a record, or the item of a list. */
export interface Place {
  key: string;
  kind: Kind;
  /** The index of the column that it fills. */
  column?: number | undefined;
  /** An object's keys, or a list's one item. */
  members?: Place[] | undefined;
  isRequired?: boolean | undefined;
  not?: string | number | undefined;
}

export interface Column {
  name: string;
  type: 'string' | 'long' | 'boolean' | 'timestamp';
  isList: boolean;
}

export interface Plan {
  root: Place;
  columns: Column[];
  /** The indices of the column that takes each file's stamp, and of the one that the rows are sorted by. */
  stamp?: number | undefined;
  groupBy?: number | undefined;
}

export interface JsonField {
  /** Such as `user.id`. One step may be a list, as in `tags[]` or `lines[].price`, and the column is then one too. */
  path: string;
  /** `present` is a boolean that says whether there is a value, of any type. */
  type: Column['type'] | 'present';
  required?: boolean | undefined;
  /** A value that the field may not have. */
  not?: string | number | undefined;
}

export interface JsonLayout {
  /** By the names of their columns. */
  fields: Readonly<Record<string, JsonField>>;
  /** The paths at which a record may have no value. */
  without?: readonly string[];
  /** A first column, for the time that each file is added with. */
  stamp?: string;
  /** A text column with few values, which readers filter by. */
  groupBy?: string;
}

function addPlace(root: Place, path: string, leaf: Omit<Place, 'key'>): void {
  const keys = path.split('.').flatMap((step) => (step.endsWith('[]') ? [step.slice(0, -2), '[]'] : step));
  let parent = root;
  for (const [index, key] of keys.entries()) {
    const next = keys[index + 1];
    const place: Place = { key, ...(next === undefined ? leaf : { kind: next === '[]' ? 'list' : 'object' }) };
    const known = parent.members?.find((member) => member.key === key);
    if (known && (next === undefined || known.kind !== place.kind))
      throw new UsageError(`The path ${path} reads what another path reads, or reads it in another way.`);
    if (!known) parent.members = [...(parent.members ?? []), place];
    parent = known ?? place;
  }
}

function faultOf({ path, type, required, not }: JsonField): string | undefined {
  const lists = path.split('[]').length - 1;
  if (!FIELD_KINDS.includes(type)) return `has the type "${type}", which is not read`;
  if (lists > 1) return 'goes through more than one list';
  if (lists > 0 && (required || not !== undefined || type === 'present'))
    return 'is in a list, so it cannot have "required", "not" or the type "present"';
  const fits = type === 'string' ? typeof not === 'string' : type === 'long' && Number.isInteger(not);
  return not === undefined || fits ? undefined : 'has a "not" that is no string or long of its type';
}

export function planOf({ fields, without = [], stamp, groupBy }: JsonLayout): Plan {
  const root: Place = { key: '', kind: 'object' };
  const columns: Column[] = stamp === undefined ? [] : [{ name: stamp, type: 'timestamp', isList: false }];
  for (const [name, field] of Object.entries(fields)) {
    const { path, type, required, not } = field;
    const fault = name === stamp ? 'has the name of the stamp' : faultOf(field);
    if (fault) throw new UsageError(`The field ${name} ${fault}.`);
    addPlace(root, path, { kind: type, column: columns.length, isRequired: required, not });
    columns.push({ name, type: type === 'present' ? 'boolean' : type, isList: path.includes('[]') });
  }
  for (const path of without) addPlace(root, path, { kind: 'absent' });
  const grouping = columns.findIndex(({ name, type, isList }) => name === groupBy && type === 'string' && !isList);
  if (groupBy !== undefined && grouping < 0) throw new UsageError(`groupBy must name a text field, not "${groupBy}".`);
  return { root, columns, stamp: stamp === undefined ? undefined : 0, groupBy: grouping < 0 ? undefined : grouping };
}

export function columnsOf({ columns }: Plan): Columns {
  return Object.fromEntries(columns.map(({ name, type, isList }) => [name, isList ? `${type}[]` : type])) as Columns;
}
