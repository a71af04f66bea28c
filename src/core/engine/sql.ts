import { type CallStack, callStack } from '../common/call-stack.js';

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

/** A place in a `sql` template: in one of its strings or, without an `offset`, at the value after that string. */
export interface Origin {
  calledAt: CallStack;
  strings: readonly string[];
  index: number;
  offset: number | undefined;
}

/** SQL that remembers what it was put together from, so that an error can point into the author's file. */
class Composed implements Sql {
  readonly kind = 'sql';
  readonly text: string;
  readonly #strings: readonly string[];
  readonly #values: readonly SqlValue[];
  readonly #calledAt: CallStack | undefined;

  constructor(strings: readonly string[], values: readonly SqlValue[], calledAt?: CallStack) {
    this.text = strings
      .map((text, index) => (index === 0 ? text : render(values[index - 1] as SqlValue) + text))
      .join('');
    this.#strings = strings;
    this.#values = values;
    this.#calledAt = calledAt;
  }

  originsAt(position: number): Origin[] {
    const [strings, calledAt] = [this.#strings, this.#calledAt];
    const own = (index: number, offset?: number): Origin[] => (calledAt ? [{ calledAt, strings, index, offset }] : []);
    let rest = position;
    for (const [index, text] of strings.entries()) {
      if (rest < text.length || index === strings.length - 1) return own(index, Math.min(rest, text.length));
      rest -= text.length;
      const value = this.#values[index] as SqlValue;
      const { length } = render(value);
      if (rest < length) return [...(isSql(value) ? originsOf(value, rest) : []), ...own(index)];
      rest -= length;
    }
    return [];
  }
}

/** The templates that a character of some SQL came through, the innermost first. */
export function originsOf(piece: Sql, position: number): Origin[] {
  // Not `instanceof`, because a project may load its own copy of this module.
  return (piece as Partial<Composed>).originsAt?.(position) ?? [];
}

// A template has the same strings each time that it runs, so its stack is taken once.
const callStacks = new WeakMap<TemplateStringsArray, CallStack>();

function template(strings: TemplateStringsArray, ...values: SqlValue[]): Sql {
  if (!callStacks.has(strings)) callStacks.set(strings, callStack(2));
  // The raw strings, so that a backslash in a regular expression reaches DuckDB as it was typed.
  return new Composed(strings.raw, values, callStacks.get(strings));
}

function join(items: readonly SqlValue[], separator: Sql = raw(', ')): Sql {
  // Untyped code may pass a string, which has always given a comma.
  const between = separator.text ?? ',';
  return new Composed([...items.map((_, index) => (index === 0 ? '' : between)), ''], [...items]);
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
  join,
  /** Local files for a reader such as `read_json`, which would take `*`, `?` and `[` in a path as a pattern. */
  paths: (paths: readonly string[]): Sql => raw(render(paths.map((path) => path.replace(/[*?[]/g, '[$&]')))),
  /** Text that is SQL already. Never pass it anything that came from data or a user. */
  raw,
});
