// Lists, structs and maps, from JSON, from text that is JSON, or from Parquet's own.
import { type DuckdbType, isNested, type Scalar, storedType, type Type } from '../../../engine/columns.js';
import { fieldOf } from '../../../engine/nested.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Nested } from '../../../engine/type-syntax.js';
import { allOf, JSON_TEXT, TEXT } from '../layout.js';
import { IGNORED_IN_NAMES, nameKey } from '../shape.js';
import type { Conventions } from './conventions.js';
import { mapList, tryCast, using, when } from './expressions.js';
import { type Cell, isMissing, isText, jsonOfText, nameOf, toScalar, unmarked } from './scalars.js';

/** Names a value for its uses. In the row of a table, a column of a subquery does that faster than `using`. */
type Bind = typeof using;
type Struct = Type & { kind: 'struct' };

/** `nameKey` in SQL. */
export function nameKeyOf(name: Sql): Sql {
  const lower = sql`lower(trim(${name}))`;
  return sql`(left(${lower}, 1) || regexp_replace(substr(${lower}, 2), ${IGNORED_IN_NAMES}, '', 'g'))`;
}

/** The declared fields of a JSON object, matched as columns are. NULL if it has only others, or one of them twice. */
function matchMembers(json: Sql, { fields }: Struct): Sql {
  const names = fields.map(({ name }) => name);
  const declared = (key: Sql): Sql =>
    sql`coalesce(list_position(${names}, ${key}), list_position(${names.map(nameKey)}, ${nameKeyOf(key)}))`;
  return using(sql`map_entries(TRY_CAST(${json} AS MAP(VARCHAR, JSON)))`, (entries) =>
    using(
      mapList(entries, (entry) => declared(fieldOf(entry, 'key'))),
      (numbers) => {
        const members = names.map((_, index) => {
          const position = sql`list_position(${numbers}, ${index + 1})`;
          return when(sql`${position} > 0`, sql`coalesce(${entries}[${position}]['value'], 'null')`);
        });
        const fits = sql`len(${numbers}) = 0 OR list_unique(${numbers}) = nullif(list_count(${numbers}), 0)`;
        return when(fits, sql`[${sql.join(members)}]`);
      },
    ),
  );
}

function structOfJson(json: Sql, to: Struct, bind: Bind): Sql {
  const pack = (members: Sql): Sql =>
    sql`struct_pack(${sql.join(to.fields.map(({ name }, index) => sql`${sql.id(name)} := ${members}[${index + 1}]`))})`;
  const count = to.fields.length;
  // Most objects have every field once, under its very name.
  return bind(sql`json_extract(${json}, ${to.fields.map(({ name }) => `$."${name}"`)})`, (exact) => {
    const matched = using(matchMembers(json, to), (members) => when(sql`${members} IS NOT NULL`, pack(members)));
    return bind(sql`json_keys(${json})`, (keys) => {
      const isExact = sql`CASE WHEN list_count(${exact}) = ${count}
        THEN if(len(${keys}) = ${count}, true, list_unique(${keys}) = len(${keys})) END`;
      return sql`if(${isExact}, ${pack(exact)}, ${matched})`;
    });
  });
}

/** The cell as a list, struct or map of DuckDB's, one level deep. It is NULL where the value has another shape. */
export function unpack(cell: Cell, to: Nested<Scalar>, bind: Bind = using): Cell | undefined {
  const { value, type } = cell;
  if (type.kind === to.kind) return cell;
  if (!isText(type) && nameOf(type) !== 'JSON') return undefined;
  const json = isText(type)
    ? jsonOfText(unmarked(cell))
    : sql`if(starts_with(${value}, '"'), ${using(sql`(${value} ->> '$')`, jsonOfText)}, ${value})`;
  if (to.kind === 'list') return { value: sql`TRY_CAST(${json} AS JSON[])`, type: { kind: 'list', item: JSON_TEXT } };
  if (to.kind === 'map')
    return { value: sql`TRY_CAST(${json} AS MAP(VARCHAR, JSON))`, type: { kind: 'map', key: TEXT, value: JSON_TEXT } };
  const fields = to.fields.map(({ name }) => ({ name, type: JSON_TEXT }));
  return { value: structOfJson(json, to, bind), type: { kind: 'struct', fields } };
}

/** The field of a struct that a declared one reads. */
export function memberOf(struct: Sql, type: DuckdbType, name: string): Cell | undefined {
  const fields = type.kind === 'struct' ? type.fields : [];
  const field = fields.find((one) => one.name === name) ?? fields.find((one) => nameKey(one.name) === nameKey(name));
  return field && { value: fieldOf(struct, field.name), type: field.type };
}

export const nullOf = (type: Type): Sql => tryCast(sql`NULL`, storedType(type));

/** Whether a cell has a value that its conversion refused. */
export function isRefused(cell: Cell, converted: Sql, to: Type): Sql {
  return sql`CASE WHEN ${converted} IS NULL THEN NOT ${isMissing(cell, to)} ELSE false END`;
}

function toList(items: Sql, from: DuckdbType, to: Type, conventions: Conventions, path: string): Sql {
  const cell = (value: Sql): Cell => ({ value, type: from });
  const converted = mapList(items, (item) => convert(cell(item), to, conventions, path));
  const present = sql`list_count(${mapList(items, (item) => when(sql`NOT ${isMissing(cell(item), to)}`, sql`true`))})`;
  return using(converted, (list) =>
    when(sql`list_count(${list}) = len(${list}) OR list_count(${list}) >= ${present}`, list),
  );
}

function toStruct({ value, type }: Cell, to: Struct, conventions: Conventions, path: string, bind: Bind): Sql {
  const members = to.fields.map((field) => ({ ...field, cell: memberOf(value, type, field.name) }));
  if (!members.some(({ cell }) => cell)) return nullOf(to);
  const packed = members.map(
    ({ name, type, cell }) =>
      sql`${sql.id(name)} := ${cell ? convert(cell, type, conventions, `${path}.${name}`) : nullOf(type)}`,
  );
  return bind(sql`struct_pack(${sql.join(packed)})`, (struct) => {
    const fits = members.flatMap(({ name, type, cell }) =>
      cell ? sql`NOT ${isRefused(cell, fieldOf(struct, name), type)}` : [],
    );
    return when(allOf([sql`${value} IS NOT NULL`, ...fits]), struct);
  });
}

function toListOrMap(cell: Cell, to: Nested<Scalar>, conventions: Conventions, path: string): Sql {
  const { value, type } = cell;
  if (to.kind === 'list' && type.kind === 'list') return toList(value, type.item, to.item, conventions, path);
  if (to.kind !== 'map' || type.kind !== 'map') return nullOf(to);
  return using(toList(sql`map_keys(${value})`, type.key, to.key, conventions, path), (keys) =>
    // DuckDB fails the whole query on a map with a NULL or repeated key.
    when(
      sql`list_unique(${keys}) = len(${keys})`,
      sql`map(${keys}, ${toList(sql`map_values(${value})`, type.value, to.value, conventions, path)})`,
    ),
  );
}

/** A cell as a value of a type, or NULL if it is missing or any part of it cannot be read. `path` names its column. */
export function convert(cell: Cell, to: Type, conventions: Conventions, path: string, bind: Bind = using): Sql {
  if (!isNested<Scalar>(to)) return toScalar(cell, to, conventions, path);
  const parts = unpack(cell, to, bind);
  if (!parts) return nullOf(to);
  return bind(parts.value, (value) =>
    to.kind === 'struct'
      ? toStruct({ ...parts, value }, to, conventions, path, bind)
      : toListOrMap({ ...parts, value }, to, conventions, path),
  );
}
