// Turns dbt's compiled SQL into SQL over Ingot's tables. DuckDB binds each result against empty tables.
import { messageOf } from '../../core/common/errors.js';
import { duckdbType } from '../../core/engine/columns.js';
import type { Session } from '../../core/engine/session.js';
import { sql } from '../../core/engine/sql.js';
import { statementsOf, type Token } from '../../core/engine/sql-tokens.js';
import { labelOf, NotConverted } from './report.js';
import { applyEdits, codeTokens, type Edit, endOf, selectAll, tidy, wordOf } from './sql-text.js';
import {
  type Column,
  type DbtColumn,
  isRenamed,
  needsText,
  storedColumns,
  storedTypeOf,
  type Table,
} from './tables.js';

/** A place where a query names a table, as indexes of its tokens. */
interface Reference {
  table: Table;
  first: number;
  last: number;
}

/** One way in which compiled SQL names a table. */
interface Spelling {
  words: string[];
  table: Table;
  /** It could also be an alias and a column. */
  onlyAfterFrom: boolean;
}

export interface Query {
  sql: string;
  columns: Column[];
}

/** With these, the names of columns reach the rows. */
const READS_NAMES = /^(unpivot|pivot|columns|to_json|row_to_json|json|json_group_array|alias|summarize|\{)$/;
/** With these, a time without a zone gives other results than the same time in UTC. */
const SEES_ZONE = /^(varchar|text|string|char|zone|timezone|concat|concat_ws|\||hash|format|printf|.*json.*)$/;

/** Whether a query could tell the stored type of a column from dbt's. */
function seesType({ type, dbt }: Column, words: ReadonlySet<string>): boolean {
  if (!words.has(dbt.name.toLowerCase()) || duckdbType(type) === dbt.type) return false;
  if (type === 'timestamp') return !dbt.type.endsWith('ZONE') && [...words].some((word) => SEES_ZONE.test(word));
  return type === 'string' || dbt.type === 'FLOAT' || (dbt.type === 'HUGEINT' && words.has('//'));
}

export class Queries {
  /** By their first word. */
  readonly #spellings = new Map<string, Spelling[]>();
  readonly #layers = new Set<string>();

  private constructor(
    readonly session: Session,
    readonly reserved: ReadonlySet<string>,
  ) {}

  /** `folder` is where the queries' relative paths start. */
  static async open(session: Session, folder: string): Promise<Queries> {
    await session.run(sql`SET file_search_path = ${folder}`);
    const keywords = await session.rows<{ word: string }>(
      sql`SELECT keyword_name AS word FROM duckdb_keywords() WHERE keyword_category IN ('reserved', 'type_function')`,
    );
    return new Queries(session, new Set(keywords.map(({ word }) => word)));
  }

  /** In quotes only if it needs them. */
  id(name: string): string {
    return /^[a-z_]\w*$/i.test(name) && !this.reserved.has(name.toLowerCase()) ? name : sql.id(name).text;
  }

  /** Says how compiled SQL names a table. */
  addSpelling(relation: string, table: Table): void {
    const words = codeTokens(relation).map(wordOf);
    const isQualified = words.length === 5 && words[1] === '.';
    for (const some of isQualified ? [words, words.slice(2)] : [words]) {
      const onlyAfterFrom = some !== words || relation.startsWith("'");
      const first = some[0] ?? '';
      this.#spellings.set(first, [...(this.#spellings.get(first) ?? []), { words: some, table, onlyAfterFrom }]);
    }
  }

  /** Lets later queries read a converted table. */
  async create({ layer, name, columns }: Table): Promise<void> {
    const typed = columns.map((column) => sql`${sql.id(column.name)} ${sql.raw(duckdbType(column.type))}`);
    this.#layers.add(layer);
    await this.session.run(sql`
      CREATE SCHEMA IF NOT EXISTS ${sql.id(layer)};
      CREATE TABLE ${sql.id(layer)}.${sql.id(name)} (${sql.join(typed)});
      SET search_path = ${[...this.#layers].join(',')}`);
  }

  async describe(text: string): Promise<DbtColumn[]> {
    if (statementsOf(text).length !== 1) throw new NotConverted('its SQL is not one statement.');
    try {
      return await this.session.describe(sql.raw(text));
    } catch (error) {
      throw new NotConverted(`DuckDB cannot bind its SQL: ${messageOf(error).split('\n')[0]}`);
    }
  }

  /** The tables that some compiled SQL reads. */
  tablesIn(text: string): Table[] {
    return [...new Set(this.#references(codeTokens(text)).map(({ table }) => table))];
  }

  /** With Ingot's names for the tables, and no other change. */
  withTableNames(text: string): string {
    return this.#rewrite(text, () => false, false);
  }

  /** The simplest SQL that gives the same rows as dbt's, in columns that can be stored. */
  async convert(compiled: string): Promise<Query> {
    const missing = this.tablesIn(compiled).find((table) => !table.isConverted);
    if (missing) throw new NotConverted(`it reads ${labelOf(missing.node)}, which is not converted.`);
    const exact = this.#rewrite(compiled, ({ type, dbt }) => duckdbType(type) !== dbt.type, true);
    await this.describe(exact);
    // A subquery numbers repeated names, as dbt's CREATE TABLE does.
    const columns = storedColumns(await this.describe(`from (${exact}\n)`));

    const plain = this.withTableNames(compiled);
    const words = new Set([...codeTokens(plain).map(wordOf), ...(plain.includes('//') ? ['//'] : [])]);
    const isCast = (column: Column): boolean => seesType(column, words);
    const renamed = this.#withStoredNames(compiled, columns);
    for (const text of [renamed && this.#rewrite(renamed, isCast, false), this.#rewrite(compiled, isCast, true)]) {
      const found = text ? await this.describe(`from (${text}\n)`).catch(() => []) : [];
      const isSame = found.map(({ type }) => storedTypeOf(type)).join() === columns.map(({ type }) => type).join();
      if (text && isSame) return { sql: await this.storable(text, columns), columns };
    }
    return { sql: await this.storable(exact, columns), columns };
  }

  #references(tokens: readonly Token[]): Reference[] {
    const words = tokens.map(wordOf);
    const references: Reference[] = [];
    for (let first = 0; first < words.length; first++) {
      const spelling = this.#spellings
        .get(words[first] as string)
        ?.find(
          (one) =>
            one.words.every((word, offset) => words[first + offset] === word) &&
            (!one.onlyAfterFrom || /^(from|join)$/.test(words[first - 1] ?? '')),
        );
      if (!spelling) continue;
      references.push({ table: spelling.table, first, last: first + spelling.words.length - 1 });
      first += spelling.words.length - 1;
    }
    return references;
  }

  /** Names each table as Ingot does. One whose columns must look as they did in dbt becomes a subquery. */
  #rewrite(text: string, isCast: (column: Column) => boolean, restoresNames: boolean): string {
    const tokens = codeTokens(text);
    const words = tokens.map(wordOf);
    const isFollowed = (name: string, next: RegExp): boolean =>
      words.some((word, at) => word === name && words[at - 1] !== '.' && next.test(words[at + 1] ?? ''));
    const edits = this.#references(tokens).map(({ table, first, last }): Edit => {
      const { layer, name, columns, node } = table;
      const [start, end, next] = [(tokens[first] as Token).start, endOf(tokens[last] as Token), tokens[last + 1]];
      const oldName = words[last]?.match(/^[^')]/) ? (words[last] as string) : node.name.toLowerCase();
      if (next?.text === '.') return { start, end, text: this.id(oldName) };
      // A CTE of the same name would hide the table.
      const own = isFollowed(name, /^(as|\()$/) ? `${this.id(layer)}.${this.id(name)}` : this.id(name);
      const casts = columns
        .filter(isCast)
        .map((column) => `${this.id(column.name)}::${column.dbt.type} as ${this.id(column.name)}`);
      const renames = (restoresNames ? columns.filter(isRenamed) : []).map(
        (column) => `${this.id(column.name)} as ${this.id(column.dbt.name)}`,
      );
      const isSubquery = casts.length + renames.length > 0;
      const hasAlias = next?.kind === 'name' && (/^(as$|")/i.test(next.text) || !this.reserved.has(wordOf(next)));
      const isNamed = words.some((word, at) => word === oldName && at !== last && words[at + 1] === '.');
      const alias = !hasAlias && (isSubquery || (oldName !== name && isNamed)) ? ` as ${this.id(oldName)}` : '';
      return { start, end, text: (isSubquery ? `(${selectAll(own, casts, renames)})` : own) + alias };
    });
    return tidy(applyEdits(text, edits));
  }

  /** With the new names of columns in place of the old, unless that could change what the query means. */
  #withStoredNames(text: string, own: readonly Column[]): string | undefined {
    const read = this.tablesIn(text).flatMap(({ columns }) => columns);
    const all = [...read, ...own];
    const newNames = new Map(all.filter(isRenamed).map(({ name, dbt }) => [dbt.name.toLowerCase(), name]));
    if (newNames.size === 0) return text;
    const tokens = codeTokens(text);
    const words = tokens.map(wordOf);
    const isNew = new Set(newNames.values());
    const isAmbiguous =
      isNew.size < newNames.size ||
      all.some((column) => isRenamed(column) && newNames.get(column.dbt.name.toLowerCase()) !== column.name) ||
      read.some((column) => !isRenamed(column) && isNew.has(column.name.toLowerCase())) ||
      words.some(
        (word, at) => isNew.has(word) && (words[at - 1] !== 'as' || newNames.get(words[at - 2] ?? '') !== word),
      );
    if (isAmbiguous || words.some((word) => READS_NAMES.test(word))) return undefined;
    const edits = tokens.flatMap((token, at): Edit[] => {
      const name = token.text.startsWith('"') ? newNames.get(wordOf(token)) : undefined;
      const last = words[at + 1] === 'as' && words[at + 2] === name && /^(select|,)$/.test(words[at - 1] ?? '');
      return name ? [{ start: token.start, end: endOf(tokens[last ? at + 2 : at] as Token), text: this.id(name) }] : [];
    });
    return applyEdits(text, edits);
  }

  /** Renames and casts the columns that a query still gives in a form that cannot be stored. */
  async storable(text: string, columns: readonly Column[]): Promise<string> {
    const [given, found] = [await this.describe(text), await this.describe(`from (${text}\n)`)];
    const casts = found
      .filter(({ type }) => needsText(type))
      .map(({ name }) => `${this.id(name)}::varchar as ${this.id(name)}`);
    const renames = columns.flatMap(({ name }, at) =>
      found[at]?.name === name ? [] : `${this.id(found[at]?.name ?? '')} as ${this.id(name)}`,
    );
    const isStorable = casts.length === 0 && columns.every(({ name }, at) => given[at]?.name === name);
    return isStorable ? text : selectAll(`(\n${text}\n)`, casts, renames);
  }
}
