import { listSome, UsageError } from '../common/errors.js';
import type { Metadata, Protocol } from './actions.js';
import { FORMAT_VERSION, formatOf, isOwn, MOVING_TO, notOwn } from './format.js';
import type { LiveFile, Snapshot } from './log.js';

export const PROTOCOL: Protocol = { minReaderVersion: 1, minWriterVersion: 2 };

const TRANSACTION_RETENTION = 'delta.setTransactionRetentionDuration';
const WRITER_WITH_FEATURE_LIST = 7;
/** The features that each writer version added, until they were listed by name. */
const LEGACY_FEATURES: Record<string, number> = {
  checkConstraints: 3,
  changeDataFeed: 4,
  generatedColumns: 4,
  columnMapping: 5,
  identityColumns: 6,
};
/** For the features that Ingot knows: whether the table uses one in a way that Ingot cannot honour. */
const BLOCKS_WRITES: Record<string, (metadata: Metadata) => boolean> = {
  appendOnly: () => false,
  // A column's constraint is refused with the schema.
  invariants: () => false,
  checkConstraints: ({ configuration }) =>
    Object.keys(configuration).some((name) => /^delta\.constraints\./i.test(name)),
  changeDataFeed: ({ configuration }) => /^true$/i.test(configuration['delta.enableChangeDataFeed'] ?? ''),
  generatedColumns: ({ schemaString }) => schemaString.includes('delta.generationExpression'),
};
/** An absolute path, a URL, or one that goes through `.` or `..`. */
const NOT_PLAINLY_RELATIVE = /^[a-z][a-z\d+.-]*:|(^|\/)\.{0,2}\//i;

function writerFeatures({ minWriterVersion, writerFeatures: listed }: Protocol): string[] {
  if (minWriterVersion === WRITER_WITH_FEATURE_LIST && listed) return listed;
  if (minWriterVersion >= WRITER_WITH_FEATURE_LIST) return [`writer version ${minWriterVersion}`];
  return Object.entries(LEGACY_FEATURES).flatMap(([name, version]) => (version <= minWriterVersion ? [name] : []));
}

export function assertReadable(url: string, { protocol, metadata }: Snapshot, newFiles: readonly LiveFile[]): void {
  const format = formatOf(metadata);
  if (format > FORMAT_VERSION) {
    throw new UsageError(
      `${url} has lake format ${format}, and this Ingot reads up to ${FORMAT_VERSION}: upgrade Ingot.`,
    );
  }
  if (protocol && protocol.minReaderVersion > PROTOCOL.minReaderVersion) {
    const features = protocol.readerFeatures?.length ? ` (${listSome(protocol.readerFeatures)})` : '';
    throw new UsageError(
      `${url} needs Delta reader ${protocol.minReaderVersion}${features}, and Ingot has reader 1. Its rows are intact: ` +
        'with the engine that upgraded it, drop the feature, or restore the version before the upgrade with its protocol.',
    );
  }
  if (newFiles.some(({ path }) => NOT_PLAINLY_RELATIVE.test(path))) {
    throw new UsageError(
      `${url} names a file by a path that is not relative to its folder, as a shallow clone does: use a full copy of the table.`,
    );
  }
}

/** Why Ingot may neither commit to a table nor delete its files, if it may not. */
export function writeRefusal(url: string, { protocol, metadata }: Snapshot): UsageError | undefined {
  if (!protocol || !metadata) return undefined;
  if (!isOwn(metadata)) return notOwn(url);
  if (MOVING_TO in metadata.configuration) {
    return new UsageError(
      `${url} is being renamed to ${metadata.configuration[MOVING_TO]}: backfill with the code that has renamedFrom, which finishes the move.`,
    );
  }
  if (TRANSACTION_RETENTION in metadata.configuration) {
    return new UsageError(
      `${url} can be read but not written: ${TRANSACTION_RETENTION} would expire the records of what it has loaded. ` +
        'Remove that property with the engine that set it, and run again.',
    );
  }
  const blocking = writerFeatures(protocol).filter((name) => BLOCKS_WRITES[name]?.(metadata) ?? true);
  if (blocking.length === 0) return undefined;
  const how = blocking.includes('changeDataFeed') ? ' (set delta.enableChangeDataFeed to false)' : '';
  return new UsageError(
    `${url} can be read but not written: another engine upgraded it to Delta writer ${protocol.minWriterVersion} with ${listSome(blocking)}. ` +
      `Its rows are intact: turn that off with the same engine${how}, and run again.`,
  );
}

export function assertWritable(url: string, snapshot: Snapshot): void {
  const refusal = writeRefusal(url, snapshot);
  if (refusal) throw refusal;
}
