import { isNested, type Scalar, spellType, type Type } from '../../../engine/columns.js';
import { type Conventions, Doubt, type Evidence } from './conventions.js';
import { spelled } from './json-values.js';
import { currencyOf } from './numbers.js';
import { type Entry, Unreadable } from './records.js';
import type { Shape, Target } from './shape.js';
import { Encoded, encode, Spool, type SpoolFile } from './spool.js';
import { isRefused, parseValue } from './values.js';

export const REJECT_LIMIT = 100_000;
const REJECT_TEXT_LENGTH = 1000;
const UNKNOWN_FIELDS_REMEMBERED = 1000;
const NUMBERS: readonly Type['kind'][] = ['double', 'long', 'integer', 'decimal'];

export interface Reject {
  line: number;
  reason: string;
  text: string;
}

/** What a thread made of a part of a file. */
export interface Harvest {
  files: SpoolFile[];
  rows: number;
  rejects: Reject[];
  fields: Set<string>;
  innerFields: Set<string>;
  currencies: Map<string, Set<string>>;
  evidence: Evidence;
}

/** What a file has proved long enough for. */
export interface Shortcuts {
  /** Whether parsers may pass plain records to DuckDB as they are. */
  isFast: boolean;
  /** Whether the file is worth scratch files of its own. */
  isLong: boolean;
  /** How much the tolerant reader reads in the time that a small pattern takes to compile. */
  fastBytes: number;
}

export function tooManyRejects(last: Reject): string {
  return `more than ${REJECT_LIMIT.toLocaleString('en')} records were rejected, the last for this: ${last.reason}`;
}

/** A copy, because a slice would keep the whole block that it came from in memory. */
function excerpt(text: string, length: number): string {
  return Buffer.from(text.slice(0, length).replace(/\p{Cs}$/u, '')).toString();
}

function complaint({ column, type }: Target, field: unknown, doubt: Doubt | undefined): string {
  const shown = excerpt(spelled(field), 60);
  return doubt instanceof Doubt
    ? `${column} could be read two ways: ${shown} needs ${doubt.mend}`
    : `${column} is not of type ${spellType(type)}: ${shown}`;
}

/** One pass over one file. Parsers give it entries, and it keeps the rows, the rejects and what they show. */
export class Reading {
  readonly spool: Spool;
  rows = 0;
  readonly rejects: Reject[] = [];
  /** The names that the file has, as `nameKey` gives them. */
  readonly fields = new Set<string>();
  /** The declared fields of structs that the file has, as `column.field`. */
  readonly innerFields = new Set<string>();
  /** The signs that each column's amounts had. */
  readonly currencies = new Map<string, Set<string>>();
  /** Lines that threads have read, and that the parser has therefore not counted. */
  linesSkipped = 0;
  shortcuts: Shortcuts = { isFast: false, isLong: false, fastBytes: 0 };

  constructor(
    readonly shape: Shape,
    readonly conventions: Conventions,
    folder: string,
  ) {
    this.spool = new Spool(shape, folder);
  }

  /** Gives the fields their types, and says whether that made a row. */
  add(entry: Entry): boolean {
    const row: unknown[] = [];
    this.conventions.line = entry.line + this.linesSkipped;
    const problem = entry.fault ?? this.#fill(row, '', entry) ?? this.#lack(row);
    if (problem) {
      this.reject(entry.line, problem, entry.text());
      return false;
    }
    this.spool.addRow(row);
    this.rows++;
    return true;
  }

  reject(line: number, reason: string, whole: string): void {
    const rest = whole.length > REJECT_TEXT_LENGTH ? `… (${whole.length} characters in all)` : '';
    const reject = { line: line + this.linesSkipped, reason, text: excerpt(whole, REJECT_TEXT_LENGTH) + rest };
    if (this.rejects.push(reject) > REJECT_LIMIT) throw new Unreadable(tooManyRejects(reject), line);
  }

  noteField(key: string): void {
    if (this.fields.size < UNKNOWN_FIELDS_REMEMBERED || this.shape.targetOf(key)) this.fields.add(key);
  }

  harvest(): Harvest {
    const { rows, rejects, fields, innerFields, currencies, conventions } = this;
    return {
      files: this.spool.flush(),
      rows,
      rejects,
      fields,
      innerFields,
      currencies,
      evidence: conventions.evidence,
    };
  }

  /** Adds a thread's part, which starts at this line of the parser's count. */
  merge({ files, rows, rejects, fields, innerFields, currencies, evidence }: Harvest, firstLine: number): void {
    const lines = firstLine - 1 + this.linesSkipped;
    this.spool.files.push(...files);
    this.rows += rows;
    for (const key of fields) this.noteField(key);
    for (const path of innerFields) this.innerFields.add(path);
    for (const [column, signs] of currencies) for (const sign of signs) this.#noteCurrency(column, sign);
    for (const reject of rejects) this.rejects.push({ ...reject, line: reject.line + lines });
    this.conventions.merge(evidence, lines);
  }

  #noteCurrency(column: string, sign: string | undefined): void {
    if (sign) this.currencies.set(column, (this.currencies.get(column) ?? new Set<string>()).add(sign));
  }

  #noteInner(path: string, type: Type, value: unknown): void {
    if (type.kind === 'list' && Array.isArray(value)) for (const item of value) this.#noteInner(path, type.item, item);
    if (!(value instanceof Map)) return;
    if (type.kind === 'map') for (const member of value.values()) this.#noteInner(path, type.value, member);
    for (const { name, type: inner } of type.kind === 'struct' ? type.fields : []) {
      if (!value.has(name)) continue;
      this.innerFields.add(`${path}.${name}`);
      this.#noteInner(`${path}.${name}`, inner, value.get(name));
    }
  }

  #lack(row: readonly unknown[]): string | undefined {
    if (row.length === 0) return 'none of its fields is a column of the table';
    const missing = this.shape.targets.find(({ isRequired, index }) => isRequired && (row[index] ?? null) === null);
    return missing && `no ${missing.column}`;
  }

  #fill(
    row: unknown[],
    prefix: string,
    { names, values, isJson }: Pick<Entry, 'names' | 'values' | 'isJson'>,
  ): string | undefined {
    const { shape } = this;
    let firstProblem: string | undefined;
    // It goes on after a problem, so that every field of a rejected record still counts as one that the file has.
    for (let index = 0; index < names.length; index++) {
      const key = prefix + shape.keyOf(names[index] as string);
      const field = values[index];
      const target = shape.targetOf(key);
      this.noteField(key);
      const isHolder = !target && typeof field === 'object' && field !== null && shape.mayHold(key);
      const problem = isHolder
        ? this.#fill(row, key, { names: Object.keys(field), values: Object.values(field), isJson })
        : target && this.#set(row, target, field, isJson);
      firstProblem ??= problem;
    }
    return firstProblem;
  }

  #set(row: unknown[], target: Target, field: unknown, isJson = false): string | undefined {
    const { column, type, index } = target;
    const value = field instanceof Encoded ? field : parseValue(field, type, this.conventions, isJson);
    if (isRefused(value)) return complaint(target, field, value);
    const earlier = row[index] ?? null;
    if (earlier !== null && value !== null && encode(earlier) !== encode(value)) return `two values for ${column}`;
    row[index] = earlier ?? value;
    if (isNested<Scalar>(type)) this.#noteInner(column, type, value);
    const isNumber = NUMBERS.includes(type.kind);
    if (isNumber && typeof field === 'string' && /[^\d.,-]/.test(field)) this.#noteCurrency(column, currencyOf(field));
    return undefined;
  }
}
