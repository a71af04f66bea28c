// Files that a step's code reads by name, such as read_csv('rates.csv'). A change in one makes the step stale.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';

/** Past this size a file is known by its size and time. Up to it, by its content, so that every checkout agrees. */
const HASHED_BYTES = 64 * 2 ** 20;

const LITERAL = "'(?:[^']|'')*'";
const READER = String.raw`\b(?:read_\w+|parquet_scan|glob)\s*\(\s*`;
const NAMED = new RegExp(
  String.raw`${READER}(\[[^\]]*\]|${LITERAL}|"[^"]*")|\b(?:FROM|JOIN)\s+('[^']*\.\w+'|"[^"]*\.(?:csv|tsv|json|jsonl|ndjson|parquet|gz)")`,
  'gi',
);
const COMPUTED = new RegExp(String.raw`${READER}(?:${LITERAL}\s*\|\||[^\s'"[])`, 'i');

/** The paths and patterns that SQL reads by name. */
export function namedFiles(text: string | undefined): string[] {
  return [...(text ?? '').matchAll(NAMED)]
    .flatMap(([, argument, table]) => (argument ?? table ?? '').match(new RegExp(`${LITERAL}|"[^"]*"`, 'g')) ?? [])
    .map((literal) => literal.slice(1, -1).replaceAll("''", "'"));
}

/** Whether SQL reads a file whose name only DuckDB can work out. */
export function readsUnnamedFile(text: string | undefined): boolean {
  return COMPUTED.test(text ?? '');
}

function expand(pattern: string): string[] {
  const { base, glob, isGlob } = picomatch.scan(pattern);
  const folder = base || '.';
  if (!isGlob || statSync(pattern, { throwIfNoEntry: false })) return [pattern];
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  const isMatch = picomatch(glob, { dot: true });
  const names = readdirSync(folder, { recursive: glob.includes('/') || glob.includes('**') }) as string[];
  return names.filter((name) => isMatch(name)).map((name) => join(folder, name));
}

export class LocalFiles {
  readonly #hashes = new Map<string, { stamp: string; hash: string }>();

  /** Changes when any file that matches does. Paths are relative to the working folder, as they are for DuckDB. */
  versionOf(pattern: string): string {
    try {
      return expand(pattern)
        .sort()
        .map((path) => this.#hash(path))
        .join();
    } catch {
      // The step fails on it when it runs, with DuckDB's reason.
      return 'unreadable';
    }
  }

  #hash(path: string): string {
    const { size, mtimeMs, ctimeMs } = statSync(path);
    if (size > HASHED_BYTES) return `${size} ${mtimeMs}`;
    const stamp = `${size} ${mtimeMs} ${ctimeMs}`;
    const known = this.#hashes.get(path);
    const hash = known?.stamp === stamp ? known.hash : createHash('sha256').update(readFileSync(path)).digest('hex');
    this.#hashes.set(path, { stamp, hash });
    return hash;
  }
}
