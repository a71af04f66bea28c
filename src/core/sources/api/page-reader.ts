import { DataError, messageOf } from '../../common/errors.js';
import { redact } from '../../common/secrets.js';
import type { TransformContext } from '../../define/model.js';
import type { Position } from '../../define/position.js';

export interface ApiPage {
  /** Plain objects, with values as `toBatches` takes them. */
  rows: readonly object[];
  /** Where to go on after these rows, in this run or a later one. */
  cursor: string;
}

/** It is stored in the table's log with each file. */
const CURSOR_LIMIT = 10_000;

/** A shorter secret may be part of a cursor by chance. */
const SHORTEST_SECRET = 8;

function holdsSecret(text: string): boolean {
  const others = redact(text).split('<secret>');
  return others.length > 1 && text.length - others.join('').length >= SHORTEST_SECRET * (others.length - 1);
}

function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

function problemOf(page: Partial<ApiPage> | undefined): string | undefined {
  const { rows, cursor } = page ?? {};
  if (!Array.isArray(rows)) return `must yield { rows, cursor } with an array as rows, not ${kindOf(rows)}`;
  if (typeof cursor !== 'string') {
    const remedy =
      cursor === null || cursor === undefined
        ? 'The last page needs one too, from which the next run goes on'
        : 'Convert it with String() or JSON.stringify()';
    return `must yield a cursor that is text, not ${kindOf(cursor)}. ${remedy}`;
  }
  if (cursor.length > CURSOR_LIMIT) return `yielded a cursor of more than ${CURSOR_LIMIT} characters`;
  if (holdsSecret(cursor)) return 'yielded a cursor that holds a secret, which the lake would keep: leave it out';
  return undefined;
}

/** Reads the pages of one commit. */
export class PageReader {
  position: Position;

  constructor(
    readonly key: string,
    readonly start: string | undefined,
    readonly intervalMs: number,
  ) {
    this.position = { cursor: start, isEnd: false };
  }

  /** The rows of each page. It stops early only after a page that moved the cursor, since any other would be read again. */
  async *read(
    pages: AsyncIterable<ApiPage>,
    { signal, log }: Pick<TransformContext, 'signal' | 'log'>,
  ): AsyncGenerator<readonly object[]> {
    if (!(Symbol.asyncIterator in Object(pages)))
      throw new DataError(`The read of ${this.key} must be a generator: write async *read().`);
    this.position = { cursor: this.start, isEnd: false };
    const deadline = Date.now() + this.intervalMs;
    let canStop = false;
    try {
      for await (const page of pages) {
        signal.throwIfAborted();
        // Only now is it known that there is more. The next read asks for this page again.
        if (canStop && Date.now() >= deadline) return;
        const problem = problemOf(page);
        if (problem) throw new DataError(`The read of ${this.key} ${problem}.`);
        canStop = page.cursor !== this.position.cursor;
        this.position.cursor = page.cursor;
        yield page.rows;
      }
      this.position.isEnd = true;
    } catch (error) {
      // The pages before a failure are committed. The next read starts at the page that failed, and meets it again.
      if (!canStop || signal.aborted) throw error;
      log.warn(`Reading failed, and goes on after the last whole page: ${messageOf(error)}`);
    }
  }
}
