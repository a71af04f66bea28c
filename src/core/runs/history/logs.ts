// Which of the lines that steps log are kept with their run.
import type { LogLine } from '../../common/history.js';
import { plural } from '../../common/quantities.js';
import type { Run, Task } from '../../common/run.js';
import { withStepLog } from '../../common/step-log.js';
import { Journal } from './journal.js';

/** In characters. An attempt keeps its first and its last lines. A run's limit is for each worker. */
const LIMITS = { line: 4000, first: 50_000, last: 50_000, run: 2_000_000, runWithFailures: 4_000_000 };
/** What a line's time and tags count for. */
const LINE_OVERHEAD = 50;
const RUNS_KEPT = 100;

export interface LogRecord extends LogLine {
  runId: string;
  runStartedAt: string;
  /** Orders a worker's lines of one millisecond, and tells equal ones apart. */
  number: number;
}

export const LOGS = new Journal<LogRecord>(
  'logs',
  {
    runId: 'VARCHAR',
    runStartedAt: 'TIMESTAMPTZ',
    number: 'BIGINT',
    time: 'TIMESTAMPTZ',
    level: 'VARCHAR',
    step: 'VARCHAR',
    partition: 'VARCHAR',
    message: 'VARCHAR',
  },
  'runStartedAt',
);

const sizeOf = ({ message }: LogLine): number => message.length + LINE_OVERHEAD;

/** The newest lines that fit in the limit, and a count of the others. */
class Tail {
  readonly #lines: LogRecord[] = [];
  #size = 0;
  #leftOut: { first: LogRecord; count: number } | undefined;

  add(line: LogRecord): void {
    this.#lines.push(line);
    this.#size += sizeOf(line);
    this.#shrinkTo(LIMITS.last);
  }

  /** Empties it. The lines that do not fit are replaced by one that says so. */
  take(room: number): LogRecord[] {
    this.#shrinkTo(Math.max(0, room));
    const notice = this.#leftOut && {
      ...this.#leftOut.first,
      level: 'warn' as const,
      message: `(${plural(this.#leftOut.count, 'line')} not kept: the log is at its size limit)`,
    };
    [this.#size, this.#leftOut] = [0, undefined];
    return [...(notice ? [notice] : []), ...this.#lines.splice(0)];
  }

  #shrinkTo(size: number): void {
    while (this.#size > size) {
      const first = this.#lines.shift() as LogRecord;
      this.#size -= sizeOf(first);
      this.#leftOut ??= { first, count: 0 };
      this.#leftOut.count++;
    }
  }
}

export class LogKeeper {
  /** How much has been kept of each of the last runs. */
  readonly #runs = new Map<string, { size: number }>();
  #count = 0;

  constructor(
    readonly record: (line: LogRecord) => void,
    readonly conceal: (text: string) => string,
  ) {}

  /** An attempt's first lines are recorded as they come, and its last when it ends. */
  async during<T>(run: Run, task: Task, work: () => Promise<T>): Promise<T> {
    const kept = this.#keptOf(run);
    const ofRun = { runId: run.id, runStartedAt: new Date(run.startedAt).toISOString() };
    const tail = new Tail();
    let size = 0;
    let runLimit = LIMITS.run;
    const record = (line: LogRecord): void => {
      kept.size += sizeOf(line);
      this.record(line);
    };
    const keep = (logged: LogLine): void => {
      const line = { ...logged, ...ofRun, number: this.#count++, message: this.#shorten(logged.message) };
      size += sizeOf(line);
      if (size <= LIMITS.first && kept.size < LIMITS.run) record(line);
      else tail.add(line);
    };
    try {
      return await withStepLog(run.id, task, keep, work);
    } catch (error) {
      runLimit = LIMITS.runWithFailures;
      throw error;
    } finally {
      if (kept.size < LIMITS.runWithFailures) for (const line of tail.take(runLimit - kept.size)) record(line);
    }
  }

  #shorten(message: string): string {
    // The margin lets a URL that crosses the limit lose its password.
    const text = this.conceal(message.slice(0, 2 * LIMITS.line));
    // A copy, because a slice keeps the whole of a long text in memory.
    return message.length > LIMITS.line ? `${Buffer.from(text.slice(0, LIMITS.line))}…` : text;
  }

  #keptOf({ id }: Run): { size: number } {
    const kept = this.#runs.get(id) ?? { size: 0 };
    this.#runs.delete(id);
    this.#runs.set(id, kept);
    for (const oldest of [...this.#runs.keys()].slice(0, -RUNS_KEPT)) this.#runs.delete(oldest);
    return kept;
  }
}
