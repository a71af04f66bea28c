// How DuckDB splits JSON whose records stand by themselves, once the start of the file has shown their fields.
import { partsOf, type Scalar, type Type } from '../../../engine/columns.js';
import { type Sql, sql } from '../../../engine/sql.js';
import { mapList } from '../convert/expressions.js';
import { LONG_NUMBER, markNumbers, RESPELLED_NUMBER } from '../convert/json-numbers.js';
import { exactLimit } from '../convert/numbers.js';
import { isString } from '../convert/scalars.js';
import { nameKeyOf } from '../convert/values.js';
import { RECORD_LIMIT } from '../faults.js';
import type { Field, FileFields } from '../fields.js';
import { allOf, anyOf, cellName, fileNumber, JSON_TEXT, type Layout } from '../layout.js';
import { nameKey, type Target } from '../shape.js';

type Format = 'newline_delimited' | 'array' | 'unstructured';

const pointerTo = (path: readonly string[]): string =>
  path.map((name) => `/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');

function holdersFrom(field: Field): Field[] {
  return field.children ? [field, ...[...field.children.values()].flatMap(holdersFrom)] : [];
}

/** Whether DuckDB's parsing of numbers as doubles may have changed this field. */
function mayBeRounded(cell: Sql, type: Type): Sql {
  const kinds = partsOf<Scalar>(type).map(({ kind }) => kind);
  if (type.kind === 'string')
    return sql`NOT ${isString(cell)} AND (${cell} = '0' OR regexp_matches(${cell}, '\d[.e]'))`;
  if (type.kind === 'long' || type.kind === 'decimal')
    return sql`contains(${cell}, '.') AND NOT ${isString(cell)} AND abs(TRY_CAST(${cell}::VARCHAR AS DOUBLE)) >= ${exactLimit(type)}`;
  const keepsSpelling = kinds.includes('string') || kinds.includes('json');
  if (!keepsSpelling && !kinds.includes('decimal') && !kinds.includes('long')) return sql`false`;
  // A list or an object that the record has letter for letter is unchanged.
  return sql`CASE WHEN contains(${cell}, '.') AND NOT (left(${cell}, 1) IN ('{', '[') AND contains(json, ${cell}))
    THEN regexp_matches(json, ${keepsSpelling ? RESPELLED_NUMBER : LONG_NUMBER}) END`;
}

/** Whether a record has a key that the start of the file did not, and that could lead to one of these columns. */
function hasNewKey(holder: Field, names: Sql, known: readonly string[], targets: readonly Target[]): Sql | undefined {
  const keys = targets.flatMap(({ names }) => names.map(nameKey)).filter((key) => key.startsWith(holder.key));
  const isNew = (name: Sql): Sql => {
    const leads = keys.map((key) => sql`starts_with(${key.slice(holder.key.length)}, ${nameKeyOf(name)})`);
    return sql`CASE WHEN ${name} NOT IN (${sql.join(['', ...known])}) THEN ${anyOf(leads)} END`;
  };
  return keys.length > 0 ? sql`list_bool_or(${mapList(names, isNew)})` : undefined;
}

/** Nothing if a column has been seen under several names. */
export function jsonLayout(fields: FileFields, format: Format): Layout | undefined {
  const { shape, roots } = fields;
  const sources = shape.targets.map((target) => fields.sourcesOf(target));
  if (!roots[0] || sources.some(({ length }) => length > 1)) return undefined;
  // A field that the start of the file lacks is expected under its column's name.
  const paths = shape.targets.map(({ index, names }) => sources[index]?.[0]?.path ?? names.slice(0, 1));
  const holders = holdersFrom(roots[0]);

  const scan: Layout['scan'] = (files) => {
    const pointers = paths.map(pointerTo);
    const exact = (target: Target): Sql => {
      const again = sql`json_extract(${markNumbers(sql`json`)}, ${pointers[target.index] as string})`;
      return sql`if(${mayBeRounded(cellName(target), target.type)}, ${again}, ${cellName(target)}) AS ${cellName(target)}`;
    };
    const cells = shape.targets.map((target) => sql`cells[${target.index + 1}] AS ${cellName(target)}`);
    const expected = paths.flatMap(([name = '', inner]) => (inner || shape.mayHold(nameKey(name)) ? [] : name));
    const keyPaths = holders.map(({ path }) => pointerTo(path) || '$');
    const oddKeys = holders.map((holder, index) => {
      const [keys, usual] = [sql`keys[${index + 1}]`, [...(holder.children?.keys() ?? [])]];
      const isNew = hasNewKey(holder, keys, [...usual, ...(holder.path.length === 0 ? expected : [])], shape.targets);
      // Most objects have the keys of the first, in their order, and then no key is new or there twice.
      return sql`CASE WHEN ${keys} <> ${usual}::VARCHAR[] THEN list_unique(${keys}) < len(${keys}) OR ${isNew ?? false} END`;
    });
    const isAbsent = shape.targets.map((target) => sql`${cellName(target)} IS NULL`);
    return sql`SELECT file, NULL::BIGINT AS line, NULL::VARCHAR AS text,
        ${anyOf([sql`strlen(json) > ${RECORD_LIMIT}`, allOf(isAbsent), ...oddKeys])} AS is_irregular,
        ${sql.join(shape.targets.map(exact))}
      FROM (SELECT file, json, keys, ${sql.join(cells)}
        FROM (SELECT ${fileNumber(files)} AS file, json, json_extract(json, ${pointers}) AS cells,
            json_keys(json, ${keyPaths}) AS keys
          FROM read_json_objects(${sql.paths(files.map(({ path }) => path))}, format = ${format},
            compression = 'uncompressed', hive_partitioning = false)))`;
  };
  const matched = holders.flatMap(({ children }) => [...(children?.values() ?? [])].filter(({ target }) => target));
  return {
    key: JSON.stringify([format, paths, [...holders, ...matched].map(({ path }) => pointerTo(path)).sort()]),
    types: paths.map(() => JSON_TEXT),
    hasLines: false,
    isByLine: format === 'newline_delimited',
    scan,
  };
}
