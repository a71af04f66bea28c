// The files of an artifact lie beside its table, each under a digest of its content. They count once the table's commit
// lists them, so a partition's files change together.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { copyFile, readdir, rm, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { DataError } from '../common/errors.js';
import type { Asset } from '../define/model.js';
import { folderOf } from '../lake/artifact-files.js';
import type { Store } from '../lake/stores/store.js';

const FILE_LIMIT = 1000;

export interface ArtifactRow {
  name: string;
  path: string;
  bytes: number;
  sha256: string;
}

/** Puts the files of a local folder in the lake, and returns the rows that list them. */
export async function storeArtifacts(
  store: Store,
  asset: Asset,
  partition: string,
  folder: string,
  signal: AbortSignal,
): Promise<ArtifactRow[]> {
  const names: string[] = [];
  for (const name of await readdir(folder, { recursive: true }))
    if ((await stat(join(folder, name))).isFile()) names.push(name);
  if (names.length > FILE_LIMIT) {
    throw new DataError(
      `${asset.key} left ${names.length} files, and a partition can have ${FILE_LIMIT}: pack them into one.`,
    );
  }
  const rows: ArtifactRow[] = [];
  for (const local of names.sort()) {
    const hash = createHash('sha256');
    await pipeline(createReadStream(join(folder, local)), hash, { signal });
    const [name, sha256] = [local.replaceAll(sep, '/'), hash.digest('hex')];
    const path = `${folderOf(asset, partition)}/${sha256.slice(0, 16)}/${name}`;
    // A copy, because the disk store links what it uploads, and the file may be a link to one that changes.
    await copyFile(join(folder, local), `${folder}.copy`);
    await store.upload(`${folder}.copy`, path, signal);
    rows.push({ name, path, bytes: (await stat(`${folder}.copy`)).size, sha256 });
    await rm(`${folder}.copy`);
  }
  return rows;
}
