// What has been alerted and what is still to send. It is kept in the lake, so all workers share it and it outlasts them.
import type { Lake } from '../../lake/lake.js';
import { readJson } from '../history/journal.js';
import type { Alert } from './messages.js';

const FOLDER = '_ingot/alerts';
const VERSIONS_KEPT = 8;
const VERSION_NAME = /\/(\d{12})\.json$/;

/** Something that failed and has not been seen to succeed since. */
export interface Fault {
  /** The schedule or the selection whose run failed. */
  subject: string;
  /** Digests of the causes that have been alerted. */
  causes: string[];
}

export interface AlertState {
  /** Failed partitions. */
  steps: (Fault & { step: string; partition: string })[];
  /** Schedules whose last run failed, and selections whose last run failed as a whole. */
  runs: (Fault & { select: string; isSchedule: boolean; failedAt: string })[];
  /** Overdue assets, and when each was last built. */
  overdue: { asset: string; builtAt: string }[];
  /** The last few runs that failed or recovered, so that a second worker does not take one for news. */
  reviewed: string[];
  /** Oldest first. */
  outbox: Alert[];
  /** The process that is sending the oldest, and until when the others leave it to that. */
  claim?: { by: string; until: number } | undefined;
}

export function emptyState(): AlertState {
  return { steps: [], runs: [], overdue: [], reviewed: [], outbox: [] };
}

const pathOf = (version: number): string => `${FOLDER}/${String(version).padStart(12, '0')}.json`;

async function listVersions({ store }: Lake): Promise<number[]> {
  const names = (await store.list(FOLDER)).flatMap(({ path }) => VERSION_NAME.exec(path)?.[1] ?? []);
  return names.map(Number).sort((a, b) => b - a);
}

async function readNewest(lake: Lake): Promise<{ version: number; state: AlertState }> {
  const [version = 0] = await listVersions(lake);
  const stored = version === 0 ? undefined : await readJson<AlertState>(lake, pathOf(version));
  // Unless it has been replaced meanwhile, a version that cannot be read is damaged, and alerts start afresh.
  if (version > 0 && !stored && (await listVersions(lake))[0] !== version) return readNewest(lake);
  return { version, state: { ...emptyState(), ...stored } };
}

/**
 * Changes the state atomically, by creating its next version, and returns what `change` does. When another process is
 * first, `change` runs again on that one's state, so it must be safe to repeat.
 */
export async function updateState<T>(lake: Lake, change: (state: AlertState) => T | Promise<T>): Promise<T> {
  for (let last = -1; ; ) {
    const { version, state } = await readNewest(lake);
    if (version === last) throw new Error(`${pathOf(version + 1)} can neither be created nor listed.`);
    last = version;
    const before = JSON.stringify(state);
    const result = await change(state);
    const after = JSON.stringify(state);
    if (after === before) return result;
    if (!(await lake.store.create(pathOf(version + 1), after))) continue;
    const versions = await listVersions(lake);
    const outdated = versions.filter((other) => other <= (versions[0] ?? 0) - VERSIONS_KEPT);
    await Promise.all(outdated.map((other) => lake.store.delete(pathOf(other))));
    // A slow writer may find its number free only because that version was deleted long ago.
    if (!outdated.includes(version + 1)) return result;
  }
}

/** Blanks the older versions, which hold alerts that were sent. Their files stay, to keep slow writers out. */
export async function blankOlderVersions(lake: Lake): Promise<void> {
  const [, ...older] = await listVersions(lake);
  for (const version of older) await lake.store.write(pathOf(version), JSON.stringify(emptyState()));
}
