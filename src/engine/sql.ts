/** A piece of SQL in which every value is already quoted. Make one with the `sql` template. */
export interface Sql {
  readonly kind: 'sql';
  readonly text: string;
}

export type SqlValue = Sql | string | number | bigint | boolean | Date | null | readonly SqlValue[];

export function isSql(value: unknown): value is Sql {
  return typeof value === 'object' && value !== null && 'kind' in value && value.kind === 'sql';
}

function raw(text: string): Sql {
  return { kind: 'sql', text };
}

function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  // DuckDB's parser stops at a NUL byte.
  return text.includes('\0') ? `(${quoted.replaceAll('\0', "' || chr(0) || '")})` : quoted;
}

function render(value: SqlValue): string {
  if (value === null) return 'NULL';
  if (typeof value === 'string') return quoteText(value);
  if (typeof value === 'boolean') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `'${value}'::DOUBLE`;
  // Without the brackets, `1-${-1}` would start a comment.
  if (typeof value === 'number' || typeof value === 'bigint') return value < 0 ? `(${value})` : String(value);
  if (value instanceof Date) return `TIMESTAMPTZ '${value.toISOString()}'`;
  if (Array.isArray(value)) return `[${value.map(render).join(', ')}]`;
  if (isSql(value)) return value.text;
  throw new TypeError(
    `sql cannot hold ${typeof value === 'object' ? 'an object' : `a value of type ${typeof value}`}.`,
  );
}

function template(strings: TemplateStringsArray, ...values: SqlValue[]): Sql {
  // The raw strings, so that a backslash in a regular expression reaches DuckDB as it was typed.
  return raw(String.raw(strings, ...values.map(render)));
}

/**
 * Builds SQL. A string, number, date or array becomes a quoted literal, and another `sql` piece is nested as it is.
 *
 * @example sql`SELECT * FROM ${events} WHERE type = ${'PushEvent'}`
 */
export const sql = Object.assign(template, {
  /** A column or table name, quoted. */
  id: (name: string): Sql => raw(`"${name.replaceAll('"', '""')}"`),
  /** The items one after another, with a comma or the given separator between them. */
  join: (items: readonly SqlValue[], separator: Sql = raw(', ')): Sql => raw(items.map(render).join(separator.text)),
  /** Local files for a reader such as `read_json`, which would take `*`, `?` and `[` in a path as a pattern. */
  paths: (paths: readonly string[]): Sql => raw(render(paths.map((path) => path.replace(/[*?[]/g, '[$&]')))),
  /** Text that is SQL already. Never pass it anything that came from data or a user. */
  raw,
});
