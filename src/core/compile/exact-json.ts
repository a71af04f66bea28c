// DuckDB reads the numbers of JSON as doubles when it casts the JSON to a list, a struct or a map.
import {
  type DuckdbType,
  duckdbType,
  isNested,
  mapScalars,
  parseDuckdbType,
  partsOf,
  type Scalar,
  type Type,
} from '../engine/columns.js';
import { convertScalars, eachEntry, eachItem, fieldOf, itemAt, structLike } from '../engine/nested.js';
import { cast } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import { LONG_NUMBER, markNumbers, NUMERAL } from '../sources/formats/convert/json-numbers.js';

interface Typed {
  value: Sql;
  type: DuckdbType;
}

const isFromText = ({ kind }: Type): boolean => kind === 'string' || kind === 'decimal';

function unmarked(leaf: Sql, type: Scalar): Sql {
  const text = sql`regexp_replace(${leaf}::VARCHAR, ${`"${NUMERAL}([^"]*)"|^${NUMERAL}`}, '\1', 'g')`;
  return cast(text, type);
}

function split(json: Sql, to: Type, depth: number): Typed {
  const type = mapScalars<Scalar, Scalar>(to, (leaf) => ({ kind: isFromText(leaf) ? 'string' : 'json' }));
  const exact = convertScalars<Scalar>(cast(cast(markNumbers(json), 'json'), type), type, unmarked, depth);
  return {
    value: sql`CASE WHEN regexp_matches(${json}, ${LONG_NUMBER}) THEN ${exact} ELSE ${cast(json, type)} END`,
    type: parseDuckdbType(duckdbType(type)),
  };
}

/**
 * The value with each JSON inside it taken apart as `to` is, into texts that have all their digits. Nothing if the cast
 * to `to` takes no JSON apart, or keeps no more digits than a double has.
 */
export function withJsonSplit({ value, type }: Typed, to: Type | undefined, depth = 0): Typed | undefined {
  if (!to || !isNested<Scalar>(to) || !partsOf<Scalar>(to).some((part) => part.kind === 'json' || isFromText(part)))
    return undefined;
  if (type.kind === 'named') return type.name === 'JSON' ? split(value, to, depth) : undefined;
  const item = itemAt(depth);
  if (type.kind === 'list') {
    const inner = to.kind === 'list' && withJsonSplit({ value: item, type: type.item }, to.item, depth + 1);
    return inner ? { value: eachItem(value, depth, inner.value), type: { ...type, item: inner.type } } : undefined;
  }
  if (type.kind === 'map') {
    const inner =
      to.kind === 'map' && withJsonSplit({ value: fieldOf(item, 'value'), type: type.value }, to.value, depth + 1);
    if (!inner) return undefined;
    return { value: eachEntry(value, depth, fieldOf(item, 'key'), inner.value), type: { ...type, value: inner.type } };
  }
  const declared = to.kind === 'struct' ? to.fields : [];
  let isSplit = false;
  const fields = type.fields.map((field, index) => {
    const name = field.name || (declared[index]?.name ?? `${index}`);
    const target =
      to.kind === 'map' ? to.value : declared.find((other) => other.name.toLowerCase() === name.toLowerCase())?.type;
    const given = { value: fieldOf(value, field.name, index), type: field.type };
    const inner = withJsonSplit(given, target, depth + 1);
    isSplit ||= inner !== undefined;
    return { name, ...(inner ?? given) };
  });
  const members = fields.map((field) => [field.name, field.value] as const);
  return isSplit ? { value: structLike(value, members), type: { kind: 'struct', fields } } : undefined;
}
