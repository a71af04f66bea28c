import type { ColumnType, JsonLayout } from '../../../index.js';
import { EVENT_MEASURES, EVENT_TYPES, PAYLOAD_ACTORS, PAYLOAD_REPOS } from '../event-types.js';
import { columnName, columnType, type Field, fieldsOf, type Kind } from '../fields.js';
import { OLD_FIELDS } from './eras.js';

const ENVELOPE: Record<string, Kind> = {
  id: 'long',
  type: 'string',
  created_at: 'timestamp',
  public: 'boolean',
  'actor.id': 'long',
  'actor.login': 'string',
  'repo.id': 'long',
  'repo.name': 'string',
  'org.id': 'long',
  'org.login': 'string',
  // Only the timeline of 2012 to 2014 has these.
  'actor.type': 'string',
  'repo.language': 'string',
  'repo.description': 'string',
  'repo.fork': 'boolean',
  'repo.default_branch': 'string',
};

export const ENVELOPE_FIELDS: readonly Field[] = Object.entries(ENVELOPE).map(([path, kind]) => ({ path, kind }));

const fromPayload = [
  ...Object.values(EVENT_TYPES).flatMap(({ columns, children = {} }) => [columns, ...Object.values(children)]),
  EVENT_MEASURES,
  ...PAYLOAD_ACTORS,
  ...PAYLOAD_REPOS,
].flatMap(fieldsOf);

function distinct(fields: readonly Field[]): Field[] {
  const byColumn = new Map<string, Field>();
  for (const field of fields) {
    const other = byColumn.get(columnName(field)) ?? field;
    if (other.path !== field.path || other.kind !== field.kind) {
      throw new Error(`${field.path} (${field.kind}) and ${other.path} (${other.kind}) would share a bronze column.`);
    }
    byColumn.set(columnName(field), field);
  }
  return [...byColumn.values()];
}

/** Everything that is read from an event. */
export const FIELDS = distinct([...ENVELOPE_FIELDS, ...fromPayload]);

export const FIELD_COLUMNS: Record<string, ColumnType> = Object.fromEntries(
  FIELDS.map((field) => [columnName(field), columnType(field)]),
);

/** What the slow path would otherwise have to supply, or reject an event for. 2011 gives a deleted repo the name `/`. */
const PLAIN_EVENT: Record<string, { required?: true; not?: string | number }> = {
  id: { required: true, not: 0 },
  type: { required: true, not: '' },
  created_at: { required: true },
  'repo.name': { not: '/' },
};

/** The events that take the fast path. */
export const LAYOUT: JsonLayout = {
  stamp: 'file_hour',
  fields: Object.fromEntries(
    FIELDS.map((field) => [columnName(field), { path: field.path, type: field.kind, ...PLAIN_EVENT[field.path] }]),
  ),
  without: OLD_FIELDS,
  groupBy: 'type',
};

/** Fields as the tree that they form in the JSON. */
export type Shape = Field | ObjectShape;

export interface ObjectShape {
  kind: 'object' | 'list';
  path: string;
  /** Of the object, or of each object in the list. */
  members: Map<string, Shape>;
}

export function shapeOf(fields: readonly Field[]): ObjectShape {
  const root: ObjectShape = { kind: 'object', path: '', members: new Map() };
  for (const field of fields) {
    const steps = field.path.split('.');
    let parent = root;
    for (const [index, step] of steps.slice(0, -1).entries()) {
      const name = step.replace('[]', '');
      const path = steps.slice(0, index + 1).join('.');
      const child = parent.members.get(name) ?? { kind: name === step ? 'object' : 'list', path, members: new Map() };
      if (!('members' in child)) throw new Error(`${path} is read both as a value and as an object.`);
      parent.members.set(name, child);
      parent = child;
    }
    parent.members.set(steps.at(-1) as string, field);
  }
  return root;
}

/** Of bronze's `files`. DuckDB knows these types by the same names. */
export const FILE_COLUMNS = {
  hour: 'timestamp',
  status: 'string',
  file: 'string',
  bytes: 'long',
  sha256: 'string',
  records: 'long',
  events: 'long',
  rejects: 'long',
  repaired: 'long',
  nulled: 'long',
  nulled_fields: 'string[]',
} as const;
