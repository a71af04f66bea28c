import { DataError } from '../../common/errors.js';
import type { DownloadFolder } from '../../define/source.js';
import { BranchStore } from '../../lake/stores/branch.js';
import type { Store } from '../../lake/stores/store.js';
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
    async open(path) {
      // A branch's own download is not where the lake's would be.
      const [holder, place] =
        store instanceof BranchStore ? [store.trunk, await store.locate(full(path))] : [store, full(path)];
      const file = await holder.stat(place);
      return file && { ...sourceFileOf(holder, file), path };
    },
    read: (path) => store.read(full(path)),
    stream: (path) => store.stream(full(path)),
    write: (path, content) => store.write(full(path), content),
    upload: (localPath, path, signal) => store.upload(localPath, full(path), signal),
    delete: (path) => store.delete(full(path)),
  };
}
