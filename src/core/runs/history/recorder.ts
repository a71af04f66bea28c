import type { Lake } from '../../lake/lake.js';
import type { Journal } from './journal.js';

/** How long a record waits for others to share its file. A killed worker loses those that are waiting. */
const GATHER_MS = 500;
/** The most that are held while the lake refuses them. */
const WAITING_LIMIT = 100_000;

/** Writes a worker's rows to a journal in the background, so that no step waits for it or fails with it. */
export class Recorder<Row> {
  readonly #waiting = new Set<Row>();
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> = Promise.resolve();

  constructor(
    readonly lake: Lake,
    readonly journal: Journal<Row>,
    readonly onError: (error: unknown) => void,
  ) {}

  /** Call it again when the record has changed. */
  record(row: Row): void {
    if (this.#waiting.size < WAITING_LIMIT) this.#waiting.add(row);
    this.#timer ??= setTimeout(() => this.flush(), GATHER_MS).unref();
  }

  /** Writes what is waiting. What the lake refuses waits for the next time. */
  flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#writing = this.#writing.then(async () => {
      const rows = [...this.#waiting];
      this.#waiting.clear();
      if (rows.length === 0) return;
      await this.journal.append(this.lake, rows).catch((error: unknown) => {
        for (const row of rows) this.#waiting.add(row);
        this.onError(error);
      });
    });
    return this.#writing;
  }
}
