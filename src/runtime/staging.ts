import { randomUUID } from 'node:crypto';
import type { Step } from '../graph/model.js';
import { valueOfKey } from '../graph/partitions.js';
import type { Lake } from '../lake/lake.js';
import { generationOf, type Snapshot } from '../lake/log.js';
import type { StoredFile } from '../lake/stores/store.js';
import { deleteFiles } from '../lake/sweep.js';
import type { OutputFiles } from './transform.js';

const STAGING = '_ingot/staging';
const UNPARTITIONED = 'all';

/** A step's outputs commit in order, so the generation of the last one says whether the step has moved on. */
function stepGeneration(step: Step, partition: string, lastOutput: Snapshot): number {
  return generationOf(lastOutput, valueOfKey(step.partitions, partition));
}

/** Where a partition's finished chunks wait, visible to every worker, until the partition commits. */
export class Staging {
  readonly #folder: string;

  constructor(
    readonly lake: Lake,
    step: Step,
    partition: string,
    lastOutput: Snapshot,
  ) {
    this.#folder = `${STAGING}/${step.key}/${partition || UNPARTITIONED}/${stepGeneration(step, partition, lastOutput)}`;
  }

  /** The files of a finished chunk, with their paths in the lake. `name` stands for all that it was made from. */
  async find(name: string): Promise<OutputFiles | undefined> {
    const manifest = await this.lake.store.read(`${this.#folder}/${name}.json`);
    return manifest && (JSON.parse(manifest.toString()) as OutputFiles);
  }

  async put(name: string, local: OutputFiles, signal: AbortSignal): Promise<void> {
    const staged: OutputFiles = {};
    for (const [output, files] of Object.entries(local)) {
      staged[output] = [];
      for (const file of files) {
        const path = `${this.#folder}/${randomUUID()}.staged`;
        await this.lake.store.upload(file.path, path, signal);
        staged[output].push({ ...file, path });
      }
    }
    // Last, so that a manifest always means a whole chunk.
    await this.lake.store.create(`${this.#folder}/${name}.json`, JSON.stringify(staged));
  }
}

/** Deletes what was staged for commits that have since happened, in one partition or in all. */
export async function sweepStaging(lake: Lake, step: Step, partition?: string): Promise<StoredFile[]> {
  const root = `${STAGING}/${step.key}`;
  const files = await lake.store.list(partition === undefined ? root : `${root}/${partition || UNPARTITIONED}`);
  if (files.length === 0) return [];
  const lastOutput = await lake.table(Object.values(step.outputs).at(-1)?.key ?? step.key).snapshot();
  const isSpent = ({ path }: StoredFile): boolean => {
    const [key = '', generation] = path.slice(root.length + 1).split('/');
    return Number(generation) < stepGeneration(step, key === UNPARTITIONED ? '' : key, lastOutput);
  };
  return deleteFiles(lake.store, files.filter(isSpent));
}

/** Deletes every staged chunk, also those that a stopped run could have resumed from. Manifests go first. */
export async function clearStaging(lake: Lake): Promise<StoredFile[]> {
  const files = await lake.store.list(STAGING);
  return deleteFiles(
    lake.store,
    files.sort((a, b) => Number(b.path.endsWith('.json')) - Number(a.path.endsWith('.json'))),
  );
}
