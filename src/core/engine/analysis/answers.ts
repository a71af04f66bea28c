// Caches DuckDB's answers about texts: in memory, and between processes in a file of the project. A command whose SQL
// has not changed then asks DuckDB nothing.
import { statSync } from 'node:fs';
import { readCacheFile, writeCacheFile } from '../../common/cache-file.js';
import { digest } from '../../common/digest.js';

const CACHED_TEXTS = 10_000;
const STORED_ANSWERS = 20_000;

/** By a digest of the question, with the last used at the end. */
let stored = new Map<string, unknown>();
let file: { path: string; version: string } | undefined;
let hasNewAnswers = false;

function save(): void {
  if (!file || !hasNewAnswers) return;
  writeCacheFile(file.path, file.version, Buffer.from(JSON.stringify([...stored].slice(-STORED_ANSWERS))));
}

/** Takes the answers that a file has, and adds the new ones to it when the process exits. */
export function storeAnswersIn(path: string): void {
  if (file) return;
  // An answer follows from this code, which pins DuckDB's version. Each build or installation gives this file a new time.
  file = { path, version: String(statSync(new URL(import.meta.url)).ctimeMs) };
  stored = new Map(JSON.parse(readCacheFile(path, file.version)?.toString() ?? '[]'));
  process.on('exit', save);
}

export interface Storing<Value> {
  /** Tells this cache's answers from the others in the file. */
  kind: string;
  /** Whether the answer is plain JSON, follows from the text alone, and repeats none of its literals, which may be secrets. */
  isStorable(value: Value, text: string): boolean;
}

function storedAnswer<Value>({ kind, isStorable }: Storing<Value>, text: string, compute: () => Value): Value {
  const key = digest([kind, text]);
  const known = stored.get(key) as Value | undefined;
  const value = known ?? compute();
  if (known === undefined && !isStorable(value, text)) return value;
  hasNewAnswers ||= known === undefined;
  stored.delete(key);
  if (stored.size >= 2 * STORED_ANSWERS) stored.clear();
  stored.set(key, value);
  return value;
}

/** A cache of answers, by the text that they are about. */
export function cacheByText<Value>(storing?: Storing<Value>): (text: string, compute: () => Value) => Value {
  const values = new Map<string, Value>();
  return (text, compute) => {
    if (values.size >= CACHED_TEXTS) values.clear();
    if (!values.has(text)) values.set(text, storing && file ? storedAnswer(storing, text, compute) : compute());
    return values.get(text) as Value;
  };
}
