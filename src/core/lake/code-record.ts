// Which code each asset was last run with. The record is one numbered file, and a change creates the next number, so
// that of two concurrent changes the second starts from the first.
import { DataError } from '../common/errors.js';
import type { Store } from './stores/store.js';

const FOLDER = '_ingot/code';
const NUMBER = /\/(\d+)\.json$/;

export interface CodeEntry {
  /** A digest of the asset's code, checks and settings. */
  id: string;
  /** When that code came into use, in epoch milliseconds. */
  since: number;
  /** The last few that it had before, the newest first. */
  earlier?: string[] | undefined;
}

/** By the asset's key. */
export type CodeRecord = Readonly<Record<string, CodeEntry>>;

const pathOf = (number: number): string => `${FOLDER}/${number}.json`;
const lastRead = new WeakMap<Store, { version: string; record: CodeRecord }>();

function parse(content: Buffer): CodeRecord {
  try {
    return JSON.parse(content.toString());
  } catch {
    throw new DataError(
      `The record of the lake's code is damaged: stop any worker with old code, delete the folder ${FOLDER}, and run again.`,
    );
  }
}

async function readLatest(store: Store): Promise<{ number: number; record: CodeRecord; paths: string[] }> {
  const files = (await store.list(FOLDER)).filter(({ path }) => NUMBER.test(path));
  const paths = files.map(({ path }) => path);
  const number = Math.max(0, ...paths.map((path) => Number(NUMBER.exec(path)?.[1])));
  const latest = files.find(({ path }) => path === pathOf(number));
  if (!latest) return { number, record: {}, paths };
  const version = `${number} ${latest.version}`;
  if (lastRead.get(store)?.version !== version) {
    const content = await store.read(latest.path);
    // A later one has replaced it since the listing.
    if (!content) return readLatest(store);
    lastRead.set(store, { version, record: parse(content) });
  }
  return { number, record: lastRead.get(store)?.record ?? {}, paths };
}

export async function readCodeRecord(store: Store): Promise<CodeRecord> {
  return (await readLatest(store)).record;
}

/** Asks `changesTo` again after each write, its own or another's, until it returns no entries. */
export async function updateCodeRecord(store: Store, changesTo: (record: CodeRecord) => CodeRecord): Promise<void> {
  for (;;) {
    const { number, record, paths } = await readLatest(store);
    const changes = changesTo(record);
    if (Object.keys(changes).length === 0) return;
    if (!(await store.create(pathOf(number + 1), JSON.stringify({ ...record, ...changes })))) continue;
    // The one before stays, so that a listing that is made meanwhile finds one.
    for (const path of paths) if (path !== pathOf(number)) await store.delete(path);
  }
}
