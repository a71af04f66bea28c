// The SQL over files that have one layout: their fields, their rows, and the records that cannot be rows.
import { groupBy } from '../../common/group-by.js';
import { type Scalar, spellType } from '../../engine/columns.js';
import type { Database } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { Conventions } from './convert/conventions.js';
import { numberDoubt } from './convert/numbers.js';
import { type Cell, isMarked, isNumber, isTime, MARKED, textOfJson, unmarked } from './convert/scalars.js';
import { survey } from './convert/survey.js';
import { timeDoubt } from './convert/times.js';
import { convert, isRefused, nullOf } from './convert/values.js';
import { excerpt, REJECT_LIMIT, REJECT_TEXT_LENGTH, type Reject } from './faults.js';
import { cellName, type Layout, TEXT } from './layout.js';
import type { Part } from './part.js';
import type { Shape, Target } from './shape.js';
import { respelled } from './split/json-values.js';

const SHOWN_LENGTH = 60;

/** With the number of its file. */
export type FileReject = Reject & { file: number };

/** Files that one query reads. */
export class Scan {
  readonly #cells: (Cell | undefined)[];
  readonly #fields: Sql;

  constructor(
    readonly shape: Shape,
    readonly layout: Layout,
    readonly parts: readonly Part[],
  ) {
    const [first] = parts as [Part];
    const cells = shape.targets.map((target): Cell | undefined => {
      if (first.folderValue(target) !== undefined)
        return { value: this.#byFile((part) => part.folderValue(target) ?? null), type: TEXT };
      const type = layout.types[target.index];
      const cell = type && { value: cellName(target), type };
      // Only a file of JSON tells the string "12" from the number. Elsewhere the text is the JSON.
      const isText = target.type.kind === 'json' && !['json', 'parquet'].includes(first.file.format);
      return cell && isText ? { value: textOfJson(cell.value), type: MARKED } : cell;
    });
    // A query of its own, so that each is computed once however often its conversion uses it.
    const named = cells.flatMap((cell, index) => (cell ? sql`, ${cell.value} AS ${cellName({ index })}` : []));
    this.#fields = sql`SELECT file, line, text, is_irregular${sql.join(named, sql``)} FROM (${layout.scan(parts)})`;
    this.#cells = cells.map((cell, index) => cell && { value: cellName({ index }), type: cell.type });
  }

  /** Groups files by what their query depends on: the layout, and whatever else `keyOf` gives. */
  static group(
    shape: Shape,
    parts: readonly Part[],
    layoutOf: (part: Part) => Layout,
    keyOf?: (part: Part) => unknown,
  ): Scan[] {
    const folderColumns = (part: Part): boolean[] =>
      shape.targets.map((target) => part.folderValue(target) !== undefined);
    const groups = groupBy(parts, (part) =>
      JSON.stringify([layoutOf(part).key, part.file.format, folderColumns(part), keyOf?.(part)]),
    );
    return groups.map(([, group]) => new Scan(shape, layoutOf(group[0] as Part), group));
  }

  /** Adds to each file's facts what its values show. */
  async survey(db: Database, filter = sql`true`): Promise<void> {
    const columns = this.shape.targets.flatMap((target) => {
      const cell = this.#cells[target.index];
      const isUnseen = !this.layout.hasLines && !target.mayLack && this.parts.some((part) => !part.has(target));
      return cell ? { target, cell, isUnseen: isUnseen && this.parts[0]?.folderValue(target) === undefined } : [];
    });
    const parts = new Map(this.parts.map((part) => [part.number, part]));
    const hasPoints = this.parts.every(({ facts }) => facts.has('point'));
    for (const { file, fact, example } of await survey(
      db,
      sql`FROM (${this.#fields}) WHERE ${filter}`,
      columns,
      hasPoints,
    ))
      parts.get(file)?.facts.set(fact, example);
  }

  /** The table's rows. It fails at an irregular record, and with `mustAllFit` at any that is not a row. */
  rows(conventions: Conventions, mustAllFit: boolean, fileColumn: string | undefined): Sql {
    const values = this.shape.targets.map(({ column, index }) => sql`${valueName(index)} AS ${sql.id(column)}`);
    if (fileColumn) values.push(sql`${this.#byFile(({ file }) => file.path)} AS ${sql.id(fileColumn)}`);
    return sql`SELECT ${sql.join(values)} FROM (${this.#judged(conventions, mustAllFit)}) WHERE fault IS NULL`;
  }

  /** The records that `rows` skips, or enough of them to pass the limit. */
  async rejects(db: Database, conventions: Conventions): Promise<FileReject[]> {
    if (this.layout.hasLines) return this.#numberedRejects(db, conventions);
    // DuckDB can count the records of one file, though not its lines, and the file's splitter then finds those.
    const scan: Layout['scan'] = (files) =>
      sql`SELECT * REPLACE (row_number() OVER () AS line) FROM (${this.layout.scan(files)})`;
    let rejects: FileReject[] = [];
    for (const part of this.parts) {
      const found = await new Scan(this.shape, { ...this.layout, scan }, [part]).#numberedRejects(db, conventions);
      if (found.length > 0) rejects = rejects.concat(await part.locate(found));
      if (rejects.length > REJECT_LIMIT) break;
    }
    return rejects;
  }

  async #numberedRejects(db: Database, conventions: Conventions): Promise<FileReject[]> {
    const shown = this.#cells.map((cell) => (cell ? sql`left(${spelled(cell)}, ${REJECT_TEXT_LENGTH + 1})` : null));
    const found = await db.rows<{
      file: number;
      line: bigint;
      text: string | null;
      fault: number;
      shown: (string | null)[];
    }>(sql`
      SELECT file, line, text, fault, [${sql.join(shown)}] AS shown FROM (${this.#judged(conventions, false)})
      WHERE fault IS NOT NULL LIMIT ${REJECT_LIMIT + 1}`);
    const { targets } = this.shape;
    return found.map(({ file, line, text, fault, shown }) => {
      const texts = shown.map((json) => json && respelled(json));
      const fields = (): string =>
        targets.flatMap(({ column, index }) => (texts[index] ? `${column}=${texts[index]}` : [])).join(' ');
      const target = targets[fault % targets.length] as Target;
      const reason =
        fault < targets.length ? complaint(target, texts[fault] ?? '', conventions) : `no ${target.column}`;
      return { file, line: Number(line), reason, text: text ?? excerpt(fields()) };
    });
  }

  /** A value for each file, by the file of the row. */
  #byFile(textOf: (part: Part) => string | null): Sql {
    const offset = (this.parts[0] as Part).number;
    const values: (string | null)[] = Array((this.parts.at(-1) as Part).number - offset + 1).fill(null);
    for (const part of this.parts) values[part.number - offset] = textOf(part);
    return sql`(${values}::VARCHAR[])[file - ${offset} + 1]`;
  }

  /** A call of `error` also keeps DuckDB from moving a filter on `fault` inward, which would convert every value twice. */
  #judged(conventions: Conventions, mustAllFit: boolean): Sql {
    const stops = mustAllFit ? sql`is_irregular OR ${this.#fault} IS NOT NULL` : sql`is_irregular`;
    const fault = sql`if(${stops}, error('A record is not a row'), ${mustAllFit ? null : this.#fault})`;
    return sql`SELECT *, ${fault} AS fault FROM (${this.#values(conventions)})`;
  }

  #values(conventions: Conventions): Sql {
    let [rows, count] = [this.#fields, 0];
    const bind = (value: Sql, body: (name: Sql) => Sql): Sql => {
      const name = sql.id(`part ${count++}`);
      rows = sql`SELECT *, ${value} AS ${name} FROM (${rows})`;
      return body(name);
    };
    const values = this.shape.targets.map(({ index, type, column }) => {
      const cell = this.#cells[index];
      return sql`${cell ? convert(cell, type, conventions, column, bind) : nullOf(type)} AS ${valueName(index)}`;
    });
    return sql`SELECT *, ${sql.join(values)} FROM (${rows})`;
  }

  /** The index of the first column that refuses its field, or past those, of the first required one that is NULL. */
  get #fault(): Sql {
    const { targets } = this.shape;
    const refusals = targets.flatMap(({ index, type }) => {
      const cell = this.#cells[index];
      return cell ? sql`WHEN ${isRefused(cell, valueName(index), type)} THEN ${index}` : [];
    });
    const gaps = targets.flatMap(({ index, isRequired }) =>
      isRequired ? sql`WHEN ${valueName(index)} IS NULL THEN ${targets.length + index}` : [],
    );
    return sql`(CASE WHEN false THEN 0 ${sql.join([...refusals, ...gaps], sql` `)} END)`;
  }
}

function spelled(cell: Cell): Sql {
  const json = sql`to_json(${cell.value})::VARCHAR`;
  return cell.type === MARKED ? sql`if(${isMarked(cell.value)}, ${unmarked(cell)}, ${json})` : json;
}

const valueName = (index: number): Sql => sql.id(`converted ${index}`);

function complaint({ column, type }: Target, json: string, conventions: Conventions): string {
  const text = json.replace(/^"|"$/g, '');
  const doubt =
    (isNumber(type) && json.startsWith('"') && numberDoubt(text, type as Scalar, conventions)) ||
    (isTime(type) && timeDoubt(text, conventions));
  const shown = json.slice(0, SHOWN_LENGTH).replace(/\p{Cs}$/u, '');
  return doubt
    ? `${column} could be read two ways: ${shown} needs ${doubt}`
    : `${column} is not of type ${spellType(type)}: ${shown}`;
}
