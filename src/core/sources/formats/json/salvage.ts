import { readLocal } from '../../files/bytes.js';
import { type Piece, RecordFinder, type RecordRules } from './record-finder.js';

/** Small enough that the event loop, and with it the heartbeat, gets a turn often whatever the bytes are. */
const BLOCK_BYTES = 1 << 18;

/**
 * The objects of a local file of UTF-8 JSON, and the damage between them, in batches. Damage costs only the records
 * that it touches, whether they are on lines, indented, back to back or in an array.
 *
 * @example
 * const rules = { limit: 1e6, parse: (bytes: Buffer) => tryParse(bytes.toString()), isRecord: (value) => 'id' in value };
 * for await (const pieces of salvageJson(text.path, rules, signal)) for (const piece of pieces) console.log(piece.line);
 */
export async function* salvageJson<Value>(
  path: string,
  rules: RecordRules<Value>,
  signal: AbortSignal,
): AsyncGenerator<Piece<Value>[]> {
  const finder = new RecordFinder(rules);
  for await (const block of readLocal(path, BLOCK_BYTES)) {
    signal.throwIfAborted();
    const pieces = finder.push(block);
    if (pieces.length > 0) yield pieces;
  }
  yield finder.end();
}
