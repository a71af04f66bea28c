import { DataError } from '../common/errors.js';
import type { DownloadFolder } from '../graph/source.js';
import type { Store } from '../lake/stores/store.js';
import { sourceFileOf } from './files.js';

/** The part of a store below one folder. */
export function downloadFolder(store: Store, folder: string): DownloadFolder {
  const full = (path: string): string => {
    if (path.split(/[/\\]/).includes('..')) throw new DataError(`A download's path cannot leave its folder: ${path}.`);
    return path === '' ? folder : `${folder}/${path}`;
  };
  return {
    list: async (path) =>
      (await store.list(full(path))).map((file) => ({ ...file, path: file.path.slice(folder.length + 1) })),
    stat: (path) => store.stat(full(path)).then((file) => file && { ...file, path }),
    open: (path) => store.stat(full(path)).then((file) => file && { ...sourceFileOf(store, file), path }),
    read: (path) => store.read(full(path)),
    stream: (path) => store.stream(full(path)),
    write: (path, content) => store.write(full(path), content),
    upload: (localPath, path, signal) => store.upload(localPath, full(path), signal),
    delete: (path) => store.delete(full(path)),
  };
}
