import { randomUUID } from 'node:crypto';
import type { Asset, Step } from '../define/model.js';
import { lakePartition, pathNameOf, tableSchema } from '../lake/asset-table.js';
import { destinationOf } from '../lake/forks.js';
import { FORMAT_VERSION } from '../lake/format.js';
import type { Lake } from '../lake/lake.js';
import { generationOf, type Snapshot } from '../lake/log.js';
import type { StoredFile } from '../lake/stores/store.js';
import { deleteFiles } from '../lake/stores/store.js';
import type { BuiltChunk } from './chunk.js';

const STAGING = '_ingot/staging';

/** A step's outputs commit in order, so the generation of the last one says whether the step has moved on. */
function stepGeneration(step: Step, partition: string, lastOutput: Snapshot): number {
  return generationOf(lastOutput, lakePartition(step, partition));
}

const pathsIn = ({ outputs }: BuiltChunk): string[] =>
  Object.values(outputs).flatMap(({ files }) => files.map(({ path }) => path));

/** Where a partition's finished chunks wait, visible to every worker, until the partition commits. */
export class Staging {
  readonly #folder: string;

  constructor(
    readonly lake: Lake,
    step: Step,
    partition: string,
    lastOutput: Snapshot,
  ) {
    this.#folder = `${STAGING}/${step.key}/${pathNameOf(partition)}/${stepGeneration(step, partition, lastOutput)}`;
  }

  /**
   * A finished chunk, with its files' paths in the lake. `name` stands for all that it was made from. One that is not
   * whole, as after a vacuum, or that `isCurrent` refuses, is forgotten, so that it can be staged again.
   */
  async find(name: string, isCurrent: (chunk: BuiltChunk) => boolean): Promise<BuiltChunk | undefined> {
    const { store } = this.lake;
    const path = this.#manifestPath(name);
    const manifest = await store.read(path);
    if (!manifest) return undefined;
    const chunk = JSON.parse(manifest.toString()) as BuiltChunk;
    const files = await Promise.all(pathsIn(chunk).map((file) => store.stat(file)));
    if (files.every(Boolean) && isCurrent(chunk)) return chunk;
    await store.delete(path);
    return undefined;
  }

  async put(name: string, local: BuiltChunk, signal: AbortSignal): Promise<void> {
    const staged = structuredClone(local);
    for (const file of Object.values(staged.outputs).flatMap(({ files }) => files)) {
      const path = `${this.#folder}/${randomUUID()}.staged`;
      await this.lake.store.upload(file.path, path, signal);
      file.path = path;
    }
    // Last, so that a manifest means a whole chunk.
    await this.lake.store.create(this.#manifestPath(name), JSON.stringify(staged));
  }

  /** A chunk that was staged in another format is not found, so it is built again and swept with the rest. */
  #manifestPath(name: string): string {
    return `${this.#folder}/${name}.${FORMAT_VERSION}.json`;
  }
}

/** Deletes what was staged for commits that have since happened, in some partitions. */
export async function sweepStaging(lake: Lake, step: Step, partition?: string): Promise<StoredFile[]> {
  const root = `${STAGING}/${step.key}`;
  const files = await lake.store.list(partition === undefined ? root : `${root}/${pathNameOf(partition)}`);
  if (files.length === 0) return [];
  const asset = Object.values(step.outputs).at(-1) as Asset;
  const lastOutput = (await destinationOf(lake, asset.key, tableSchema(asset))).snapshot;
  const built =
    partition === undefined
      ? [...lastOutput.partitions.values()].map(([file]) =>
          step.partitioning.idOfValues(file?.add.partitionValues ?? {}),
        )
      : [partition];
  const generations = new Map(built.map((id) => [pathNameOf(id), stepGeneration(step, id, lastOutput)]));
  const isObsolete = ({ path }: StoredFile): boolean => {
    const [folder = '', generation] = path.slice(root.length + 1).split('/');
    return Number(generation) < (generations.get(folder) ?? 0);
  };
  return deleteFiles(lake.store, files.filter(isObsolete));
}

/** Deletes every staged chunk, also those that a stopped run could have resumed from. Manifests go first. */
export async function clearStaging(lake: Lake): Promise<StoredFile[]> {
  const files = await lake.store.list(STAGING);
  return deleteFiles(
    lake.store,
    files.sort((a, b) => Number(b.path.endsWith('.json')) - Number(a.path.endsWith('.json'))),
  );
}
