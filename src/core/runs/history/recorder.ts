import type { Lake } from '../../lake/lake.js';
import { ATTEMPTS, type AttemptRecord } from './steps.js';

/** How long a record waits for others to share its file. A killed worker loses those that are waiting. */
const GATHER_MS = 500;
/** The most that are held while the lake refuses them. */
const WAITING_LIMIT = 10_000;

/** Writes a worker's attempts to the history in the background, so that no step waits for it or fails with it. */
export class AttemptRecorder {
  readonly #waiting = new Set<AttemptRecord>();
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> = Promise.resolve();

  constructor(
    readonly lake: Lake,
    readonly onError: (error: unknown) => void,
  ) {}

  /** Call it again when the record has changed. */
  record(attempt: AttemptRecord): void {
    if (this.#waiting.size < WAITING_LIMIT) this.#waiting.add(attempt);
    this.#timer ??= setTimeout(() => this.flush(), GATHER_MS).unref();
  }

  /** Writes what is waiting. What the lake refuses waits for the next time. */
  flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#writing = this.#writing.then(async () => {
      const attempts = [...this.#waiting];
      this.#waiting.clear();
      if (attempts.length === 0) return;
      await ATTEMPTS.append(this.lake, attempts).catch((error: unknown) => {
        for (const attempt of attempts) this.#waiting.add(attempt);
        this.onError(error);
      });
    });
    return this.#writing;
  }
}
