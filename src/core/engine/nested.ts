// SQL that reaches inside lists, structs and maps. `depth` keeps the names of nested lambdas apart.
import { type DuckdbType, isNested, partsOf, type Scalar } from './columns.js';
import { type Sql, sql } from './sql.js';
import type { Named, Tree } from './type-syntax.js';

/** DuckDB takes NaN, infinity and a comma before a closing bracket for JSON. No other reader does. */
const LAX_JSON = String.raw`(?s)^(?:[^"]|"(?:[^"\\]|\\.)*")*(?i:nan|inf|,\s*[\]}])`;

export function isLaxJson(json: Sql): Sql {
  return sql`regexp_matches(${json}::VARCHAR, ${LAX_JSON})`;
}

/** The fields of `(1, 2)` have no names. */
export function fieldOf(struct: Sql, name: string, index = 0): Sql {
  return sql`struct_extract(${struct}, ${name || index + 1})`;
}

/** The name by which `eachItem` at this depth knows an item. */
export function itemAt(depth: number): Sql {
  return sql.id(`item ${depth}`);
}

export function eachItem(list: Sql, depth: number, result: Sql): Sql {
  return sql`list_transform(${list}, lambda ${itemAt(depth)}: ${result})`;
}

/** A struct of these fields, or NULL if `original` is. */
export function structLike(original: Sql, fields: readonly (readonly [name: string, value: Sql])[]): Sql {
  const packed = sql.join(fields.map(([name, value]) => sql`${sql.id(name)} := ${value}`));
  return sql`CASE WHEN ${original} IS NOT NULL THEN struct_pack(${packed}) END`;
}

/** A map's entries are items with the fields `key` and `value`. */
export function eachEntry(map: Sql, depth: number, key: Sql, value: Sql): Sql {
  return sql`map_from_entries(${eachItem(sql`map_entries(${map})`, depth, sql`{key: ${key}, value: ${value}}`)})`;
}

/** The value with each scalar inside it converted. Where `convert` gives nothing for any, it is the very same `Sql`. */
export function convertScalars<Leaf extends Scalar | Named>(
  value: Sql,
  type: Tree<Leaf>,
  convert: (scalar: Sql, type: Leaf) => Sql | undefined,
  depth = 0,
): Sql {
  if (!isNested<Leaf>(type)) return convert(value, type) ?? value;
  let isChanged = false;
  const inner = (part: Sql, partType: Tree<Leaf>): Sql => {
    const converted = convertScalars<Leaf>(part, partType, convert, depth + 1);
    isChanged ||= converted !== part;
    return converted;
  };
  const item = itemAt(depth);
  const rebuild = (): Sql => {
    if (type.kind === 'list') return eachItem(value, depth, inner(item, type.item));
    if (type.kind === 'map')
      return eachEntry(value, depth, inner(fieldOf(item, 'key'), type.key), inner(fieldOf(item, 'value'), type.value));
    return structLike(
      value,
      type.fields.map(({ name, type }) => [name, inner(fieldOf(value, name), type)]),
    );
  };
  const rebuilt = rebuild();
  return isChanged ? rebuilt : value;
}

const isJson = (type: DuckdbType): boolean => type.kind === 'named' && type.name === 'JSON';

/** The value as JSON text, never NULL. `to_json` alone would round the numbers inside a value that is JSON already. */
export function toJsonText(value: Sql, type: DuckdbType, depth = 0): Sql {
  const inner = (part: Sql, partType: DuckdbType): Sql => toJsonText(part, partType, depth + 1);
  const joined = (list: Sql, text: Sql): Sql => sql`array_to_string(${eachItem(list, depth, text)}, ',')`;
  const item = itemAt(depth);
  const text = (): Sql => {
    if (isJson(type)) return sql`${value}::VARCHAR`;
    if (type.kind === 'named' || !partsOf<Named>(type).some(isJson)) return sql`to_json(${value})::VARCHAR`;
    if (type.kind === 'list') return sql`'[' || ${joined(value, inner(item, type.item))} || ']'`;
    if (type.kind === 'map') {
      const member = sql`to_json(${fieldOf(item, 'key')}::VARCHAR)::VARCHAR || ':' || ${inner(fieldOf(item, 'value'), type.value)}`;
      return sql`'{' || ${joined(sql`map_entries(${value})`, member)} || '}'`;
    }
    const members = type.fields.map(
      ({ name, type }, index) => sql`${`${JSON.stringify(name)}:`} || ${inner(fieldOf(value, name, index), type)}`,
    );
    return sql`'{' || concat_ws(',', ${sql.join(members)}) || '}'`;
  };
  return sql`CASE WHEN ${value} IS NULL THEN 'null' ELSE ${text()} END`;
}
