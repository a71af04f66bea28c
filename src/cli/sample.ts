import { mkdir, readdir } from 'node:fs/promises';
import { listSome, UsageError } from '../core/common/errors.js';
import type { Flags } from '../core/plan/settings.js';
import { loadProject } from './project.js';

export async function sample(name: string, folder: string, flags: Flags): Promise<number> {
  const offered = (await loadProject(flags)).graph.pipelines.filter((pipeline) => pipeline.sample);
  const chosen = offered.find((pipeline) => pipeline.name === name);
  if (!chosen?.sample) {
    const others = listSome(offered.map((pipeline) => pipeline.name));
    throw new UsageError(`No pipeline named "${name}" has a sample${others && `; these do: ${others}`}.`);
  }
  // Generated files among real ones would be loaded as if they were real.
  const existing = await mkdir(folder, { recursive: true }).then(
    () => readdir(folder),
    () => undefined,
  );
  if (existing?.length !== 0) throw new UsageError(`A sample needs a new or empty folder, and ${folder} is not one.`);
  await chosen.sample(folder);
  console.log(`Wrote generated data to ${folder}. To load it: ingot backfill ${name} --source ${folder}`);
  return 0;
}
