import { excerpt, REJECT_LIMIT, type Reject, tooManyRejects } from './faults.js';
import type { FileFields, Members } from './fields.js';
import type { Shape } from './shape.js';
import type { Staging } from './staging.js';

export interface FileRecord extends Members {
  /** Where it starts. The first line is 1. */
  line: number;
  /** As the file has it. Without this, a reject shows the fields. */
  text?: string;
  /** The objects or elements around it, from the nearest on. */
  parents?: readonly Members[];
}

export function spellMembers({ names, values }: Members): string {
  return names.map((name, index) => `${name}=${JSON.stringify(values[index])}`).join(' ');
}

/** A copy, because a slice would keep the whole block that it came from in memory. */
const kept = (text: string): string => Buffer.from(excerpt(text)).toString();

/** Takes the records of one file from its splitter. */
export abstract class RecordSink {
  readonly shape: Shape;
  readonly rejects: Reject[] = [];
  count = 0;

  constructor(readonly fields: FileFields) {
    this.shape = fields.shape;
  }

  /** Says whether the record was taken, and not rejected. */
  abstract add(record: FileRecord): boolean;

  reject(line: number, reason: string, text: string): void {
    const reject = { line, reason, text: kept(text) };
    if (this.rejects.push(reject) > REJECT_LIMIT) throw tooManyRejects(reject);
  }
}

export class RecordStager extends RecordSink {
  constructor(
    fields: FileFields,
    readonly staging: Staging,
    readonly file: number,
  ) {
    super(fields);
  }

  add(record: FileRecord): boolean {
    const { line, text } = record;
    const { cells, conflict } = this.fields.match(record, record.parents);
    if (conflict || cells.length === 0) {
      const reason = conflict
        ? `two values for ${conflict.column}: give the exact name or the position of its field in "fields"`
        : 'none of its fields is a column of the table';
      this.reject(line, reason, text ?? spellMembers(record));
      return false;
    }
    this.staging.add({ file: this.file, line, text: text && excerpt(text), cells });
    this.count++;
    return true;
  }
}

/** Keeps the line and the text of some records, by their numbers from 1. */
export class RecordLocator extends RecordSink {
  readonly found = new Map<number, Pick<Reject, 'line' | 'text'>>();

  constructor(
    fields: FileFields,
    readonly wanted: ReadonlySet<number>,
  ) {
    super(fields);
  }

  /** Counts the next record if it is not wanted, and says whether it did. The splitter need not split it then. */
  skip(): boolean {
    if (this.wanted.has(this.count + 1)) return false;
    this.count++;
    return true;
  }

  add({ line, text = '' }: FileRecord): boolean {
    if (this.wanted.has(++this.count)) this.found.set(this.count, { line, text: kept(text) });
    return true;
  }
}
