import { tableNameOf } from '../common/table-name.js';
import type { Sql } from '../engine/sql.js';
import { defineStep } from './define.js';
import type { Asset, Check, TransformContext } from './model.js';
import type { Definition, PartitionColumns, Relations, StepOptions, Versioned } from './options.js';
import type { PartitionType } from './partitions.js';
import { ARTIFACT, validateAsset } from './schema/assets.js';

/** A row for each file. The path is below the lake, and changes with the content. */
export const ARTIFACT_COLUMNS = { name: 'string', path: 'string', bytes: 'long', sha256: 'string' } as const;

/** The folder below the step's scratch folder whose files are kept. */
export const OUTPUT_FOLDER = 'artifact';

export interface ArtifactContext<Key extends string = never> extends Omit<TransformContext<undefined, Key>, 'chunk'> {
  /** An empty local folder. The files that the transform leaves in it, at any depth, are the partition. */
  folder: string;
}

export type ArtifactOptions<
  Inputs extends string,
  Column extends string,
  Type extends PartitionType,
  Key extends string,
> = Omit<StepOptions<Inputs, undefined, Column, Type, Key>, 'source' | 'appendOnly' | 'chunkBy' | 'renamedFrom'> &
  Versioned & {
    description?: string;
    /** Lets a run on a branch build it though it is not selected by its key. Its effects must be safe there. */
    onBranches?: boolean;
    checks?: readonly Check<keyof typeof ARTIFACT_COLUMNS>[];
    transform(inputs: Relations<NoInfer<Inputs>>, context: ArtifactContext<NoInfer<Key>>): unknown;
  };

/**
 * Declares an asset that is files, such as a report, an image or a model, or an effect elsewhere that leaves none.
 * To other assets it is a table that lists them.
 *
 * @example artifact({ key: 'shop/gold/note', transform: (_, { folder }) => writeFile(join(folder, 'note.txt'), 'Hi') })
 */
export function artifact<
  Inputs extends string = never,
  Column extends string = never,
  Type extends PartitionType = never,
  Key extends string = never,
>(
  options: ArtifactOptions<Inputs, Column, Type, Key>,
): Asset<typeof ARTIFACT_COLUMNS & PartitionColumns<Column, Type, Key>> {
  validateAsset(ARTIFACT, options);
  const { description, checks, transform, version, onBranches = false, ...rest } = options;
  const name = tableNameOf(options.key);
  const definition = {
    ...rest,
    outputs: { [name]: { description, columns: ARTIFACT_COLUMNS, checks } },
    version: version ?? transform.toString(),
    transform: async (inputs: Record<Inputs, Sql>, context: TransformContext<undefined, Key>) =>
      void (await transform(inputs, { ...context, folder: `${context.scratch}/${OUTPUT_FOLDER}` })),
  };
  const own = { makesFiles: true, isTraced: version === undefined, runsOnBranches: onBranches };
  return defineStep(definition as unknown as Definition, own).outputs[name] as never;
}
