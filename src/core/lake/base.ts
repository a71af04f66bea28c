// A branch's fork notes its base: the parent's files that it was last found to be up to date with.
import { digest } from '../common/digest.js';
import { brokenPartitions, type Fork, layersOf } from './fork.js';
import { pathsIn, type Snapshot } from './log.js';

/** For each partition's name, a digest of the parent's files. */
type Base = Map<string, string>;

const pathOf = ({ folder }: Fork): string => `${folder}/_ingot/base`;

function baseNow(snapshot: Snapshot): Base {
  const { own, parent } = layersOf(snapshot);
  const names = new Set([...own.partitions.keys(), ...parent.partitions.keys()]);
  return new Map([...names].map((name) => [name, digest(pathsIn(parent, name))]));
}

async function readBase(fork: Fork): Promise<Base> {
  return new Map(JSON.parse((await fork.lake.store.read(pathOf(fork)))?.toString() ?? '[]'));
}

/** An own partition that is not among the `fresh` ones keeps the base that it had. */
export async function recordBase(fork: Fork, snapshot: Snapshot, fresh: ReadonlySet<string>): Promise<void> {
  const { own, owned } = layersOf(snapshot);
  if (!own.metadata) return;
  const current = [...baseNow(snapshot)].filter(([name]) => fresh.has(name) || !owned.has(name));
  await fork.lake.store.write(pathOf(fork), JSON.stringify([...new Map([...(await readBase(fork)), ...current])]));
}

/** Gives up the broken partitions for which the parent's are `fresh`, since no run will build those again. */
export async function dropBrokenPartitions(fork: Fork, snapshot: Snapshot, fresh: ReadonlySet<string>): Promise<void> {
  const { own } = layersOf(snapshot);
  const partitions = brokenPartitions(snapshot)
    .filter((name) => fresh.has(name))
    .map((partition) => ({ partition, add: [], remove: own.partitions.get(partition) ?? [] }));
  if (partitions.length > 0) await fork.own?.commitAll({ base: own, partitions });
}

/** Whether the parent has changed since. Absent if no run has ended since the fork got one of its partitions. */
export async function hasParentMoved(fork: Fork, snapshot: Snapshot): Promise<boolean | undefined> {
  const base = await readBase(fork);
  if ([...layersOf(snapshot).owned.keys()].some((name) => !base.has(name))) return undefined;
  return [...baseNow(snapshot)].some(([name, files]) => base.get(name) !== files);
}
