// Finds what the values of some files show about their dates, numbers and fields.
import { isNested, type Scalar, type Type } from '../../../engine/columns.js';
import type { Database } from '../../../engine/session.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Target } from '../shape.js';
import type { Example, Fact } from './conventions.js';
import { mapList, using, when } from './expressions.js';
import { holdsThousandths, isCurrency, isPlainNumber, isShortWhole, numberFacts } from './numbers.js';
import { asText, type Cell, isMarked, isNumber, isTime, nameOf, unmarked } from './scalars.js';
import { isPlainTime, timeFacts } from './times.js';
import { memberOf, unpack } from './values.js';

export interface Surveyed {
  target: Target;
  cell: Cell;
  /** Whether it is still unknown if the files have its field. */
  isUnseen: boolean;
}

const leaf = (path: string, kind: 'number' | 'time' | 'has' | 'whole', text: Sql): Sql =>
  sql`[{path: ${path}, kind: ${kind}, text: ${text}}]`;

function concat(lists: readonly (Sql | undefined)[]): Sql | undefined {
  const some = lists.filter((list) => list !== undefined);
  return some.length > 0 ? sql`flatten([${sql.join(some)}])` : undefined;
}

function scalarLeaves(cell: Cell, to: Scalar, path: string, hasPoints: boolean): Sql | undefined {
  const text = (isNumber(to) || isTime(to)) && asText(cell, to);
  if (!text) return undefined;
  if (isTime(to)) return using(unmarked(text), (time) => when(sql`NOT ${isPlainTime(time)}`, leaf(path, 'time', time)));
  const tells = sql`NOT ${isMarked(text.value)} AND NOT ${isPlainNumber(text.value, hasPoints)}`;
  if (hasPoints || !holdsThousandths(to)) return when(tells, leaf(path, 'number', text.value));
  return sql`CASE WHEN ${tells} THEN ${leaf(path, 'number', text.value)}
    WHEN ${isShortWhole(text.value)} THEN ${leaf(path, 'whole', text.value)} END`;
}

/** A list of the texts in a cell that could show something, and of the fields that its structs have. */
function leavesOf(cell: Cell, to: Type, path: string, hasPoints: boolean): Sql | undefined {
  if (!isNested<Scalar>(to)) return scalarLeaves(cell, to, path, hasPoints);
  const parts = unpack(cell, to);
  if (!parts) return undefined;
  const { type } = parts;
  const none = sql`[]::STRUCT(path VARCHAR, kind VARCHAR, text VARCHAR)[]`;
  const inEach = (list: Sql, from: Cell['type'], item: Type): Sql =>
    sql`flatten(${mapList(list, (value) => leavesOf({ value, type: from }, item, path, hasPoints) ?? none)})`;
  return using(parts.value, (value) => {
    if (to.kind === 'list' && type.kind === 'list') return inEach(value, type.item, to.item);
    if (to.kind === 'map' && type.kind === 'map')
      return sql`${inEach(sql`map_keys(${value})`, type.key, to.key)} || ${inEach(sql`map_values(${value})`, type.value, to.value)}`;
    const members = (to.kind === 'struct' ? to.fields : []).flatMap(({ name, type: declared }) => {
      const [member, inner] = [memberOf(value, type, name), `${path}.${name}`];
      return member ? [presence(member, inner), leavesOf(member, declared, inner, hasPoints)] : [];
    });
    return concat(members) ?? none;
  });
}

/** A field of JSON is there if it has any value, even null. One of Parquet is there in every row. */
function presence({ value, type }: Cell, path: string): Sql {
  return when(nameOf(type) === 'JSON' ? sql`${value} IS NOT NULL` : sql`true`, leaf(path, 'has', sql`''`));
}

/** Each fact of each file in `rows`, with the first value that shows it. With `hasPoints`, each has proved its decimal point already. */
export async function survey(
  db: Database,
  rows: Sql,
  columns: readonly Surveyed[],
  hasPoints: boolean,
): Promise<{ file: number; fact: Fact; example: Example }[]> {
  const leaves = concat(
    columns.flatMap(({ target: { column, type }, cell, isUnseen }) => [
      isUnseen ? presence(cell, column) : undefined,
      leavesOf(cell, type, column, hasPoints),
    ]),
  );
  if (!leaves) return [];
  const text = sql`text`;
  const found = await db.rows<{ file: number; fact: Fact; text: string; line: bigint | null }>(sql`
    SELECT file, fact, arg_min(text, coalesce(line, 0)) AS text, min(line) AS line FROM (
      SELECT file, line, text, unnest(CASE kind WHEN 'number' THEN ${numberFacts(text, sql`path`)}
        WHEN 'time' THEN ${timeFacts(text)} ELSE [kind || ' ' || path] END) AS fact
      FROM (SELECT file, line, unnest(${leaves}, max_depth := 2) FROM (${rows})))
    WHERE fact IS NOT NULL GROUP BY file, fact`);
  return found
    .filter(({ fact }) => !fact.startsWith('currency ') || isCurrency(fact.slice(fact.lastIndexOf(' ') + 1)))
    .map(({ file, fact, text, line }) => ({ file, fact, example: { text, line: line ? Number(line) : undefined } }));
}
