// The earlier form of files/file-source.ts, until fileAsset calls that.
import type { TransformContext } from '../../../define/model.js';
import type { Source } from '../../../define/source.js';
import * as files from '../../files/file-source.js';
import { asSnapshot } from '../../files/snapshots.js';
import { type ReaderSettings, settingsOf } from './settings.js';

export type { Format, InputFile } from '../../files/file-source.js';
export type FileChunk = files.FileChunk & ReaderSettings & { seenAt?: Date };

export const fileSource = (selection: files.Selection): Source<FileChunk> => files.fileSource(selection, settingsOf);

export function snapshotsOf(source: Source<FileChunk>): Source<FileChunk> {
  return { ...source, chunks: (context) => source.chunks(context).then((all) => all && asSnapshot(all, context)) };
}

export async function openChunk(context: TransformContext<FileChunk>): Promise<{ chunk: FileChunk; leftOut: never[] }> {
  const chunk = await files.openChunk(context);
  return { chunk: { ...chunk, ...(chunk.snapshot && { seenAt: chunk.snapshot.seenAt }) }, leftOut: [] };
}
