import { type Columns, type ColumnType, type Sql, sql } from '../../../index.js';
import { EVENT_TYPES } from '../event-types.js';
import { selectList, typesOf, type Values } from '../fields.js';
import type { Events } from './first-copies.js';

export interface TypeTable {
  description: string;
  columns: Columns;
  query(events: Events): Sql;
}

const COMMON = { event_id: 'long', created_at: 'timestamp', actor_id: 'long', repo_id: 'long' } as const;

function tableOf(type: string, columns: Values): TypeTable {
  const select = sql.join([...Object.keys(COMMON).map(sql.id), ...selectList(columns)]);
  return {
    description: `One row for each ${type}.`,
    columns: { ...COMMON, ...typesOf(columns) },
    query: (events) => sql`SELECT ${select} FROM ${events(columns)} WHERE type = ${type}`,
  };
}

/** The lists have the same length, since they come from one list of objects. */
function childOf(type: string, lists: Values): TypeTable {
  const entries = Object.entries(lists);
  const items = entries.map(([name, list]) => sql`unnest(${list.sql}) AS ${sql.id(name)}`);
  const types = entries.map(([name, list]) => [name, list.type.replace('[]', '') as ColumnType]);
  return {
    description: `One row for each item that a ${type} lists. Join on event_id and created_at.`,
    columns: { event_id: 'long', created_at: 'timestamp', ...Object.fromEntries(types) },
    query: (events) => sql`SELECT event_id, created_at, ${sql.join(items)} FROM ${events(lists)} WHERE type = ${type}`,
  };
}

/** `push_events` for `PushEvent`, and so on, with their child tables. */
export const TYPE_TABLES: Readonly<Record<string, TypeTable>> = Object.fromEntries(
  Object.entries(EVENT_TYPES).flatMap(([type, { columns, children = {} }]) => [
    [`${type.replace(/(?<=.)(?=[A-Z])/g, '_').toLowerCase()}s`, tableOf(type, columns)],
    ...Object.entries(children).map(([name, lists]) => [name, childOf(type, lists)]),
  ]),
);
