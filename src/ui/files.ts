// Serves the files of an artifact. They are the output of a pipeline, so nothing in them may run.
import { extname } from 'node:path';
import { UsageError } from '../core/common/errors.js';
import { formatBytes } from '../core/common/quantities.js';
import type { Asset } from '../core/define/model.js';
import { artifactsIn } from '../core/lake/artifact-files.js';
import { viewLake } from '../core/plan/lake-view.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { ArtifactFile } from './api.js';
import type { Reply } from './reply.js';

const SERVED_BYTES = 64e6;
const TEXT = 'text/plain';
const TYPES: Record<string, string> = {
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.gif': 'image/gif',
  '.webp': 'image/webp',
  '.html': 'text/html',
  '.htm': 'text/html',
  ...Object.fromEntries(
    ['.txt', '.md', '.csv', '.tsv', '.json', '.geojson', '.log', '.xml', '.yaml'].map((ending) => [ending, TEXT]),
  ),
};
/** It holds for a file that is opened in a tab of its own too. */
const POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'";

const typeOf = (path: string): string | undefined => TYPES[extname(path).toLowerCase()];

export async function listFiles({ lake }: Workspace, asset: Asset, partition: string): Promise<ArtifactFile[]> {
  const { state } = await viewLake(lake, [asset]);
  return artifactsIn(state(asset).get(partition)).map(({ path, size }) => {
    const type = size > SERVED_BYTES ? undefined : (typeOf(path) ?? 'download');
    const shown =
      type === undefined ? 'name' : type === 'download' ? type : type.startsWith('image/') ? 'image' : 'frame';
    return { name: path.slice(asset.key.length).replace(/^.*?\/[\da-f]{16}\//, ''), path, size, shown };
  });
}

/** Only a file that the asset lists is served, whatever path is asked for. */
export async function serveFile({ lake }: Workspace, asset: Asset, path: string | null): Promise<Reply> {
  const { state } = await viewLake(lake, [asset]);
  const file = artifactsIn([...state(asset).values()].flat()).find((listed) => listed.path === path);
  if (file && file.size > SERVED_BYTES)
    throw new UsageError(`The page serves files of up to ${formatBytes(SERVED_BYTES)}.`);
  const body = file && (await lake.store.read(file.path));
  if (!file || !body) throw new UsageError(`${asset.key} has no such file.`);
  return {
    type: typeOf(file.path) ?? 'application/octet-stream',
    body,
    headers: { 'content-security-policy': POLICY },
  };
}
