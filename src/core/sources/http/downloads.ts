import { createHash } from 'node:crypto';
import { rm, stat } from 'node:fs/promises';
import pLimit from 'p-limit';
import { DataError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import type { DownloadFolder, SourceFile } from '../../define/source.js';
import { readLocal } from '../files/bytes.js';
import type { Address } from './address.js';
import { type Host, HostError, type Offer } from './host.js';

/** Where the lake keeps a file: at `<folder>/<version>/<name>`. That path is all the record there is. */
export interface Place {
  folder: string;
  name: string;
}

export interface Kept extends Place {
  path: string;
  size: number;
  version: string;
}

/** What the reader of a file made of it. */
export interface ReadResult<Result> {
  result: Result;
  /** A `damaged` download is fetched again. Only a `sound` one replaces those that were kept before it. */
  state: 'sound' | 'empty' | 'damaged';
}

export interface Use<Result> {
  /** Where a download goes. It is the caller's to remove. */
  localPath: string;
  signal: AbortSignal;
  read(file: SourceFile): Promise<ReadResult<Result>>;
}

/** One version of a file, at the host or in the lake. Gives nothing if there turns out to be no such file. */
export type Copy = <Result>(use: Use<Result>) => Promise<Result | undefined>;

const LISTINGS_AT_ONCE = 8;
const DOWNLOAD_ATTEMPTS = 4;
/** For the whole worker, however many chunks it is loading. */
const inTurn = pLimit(4);

const pathOf = ({ folder, name }: Place, version: string): string => `${folder}/${version}/${name}`;

export const keyOf = ({ folder, name }: Place): string => `${folder}/${name}`;

/**
 * The version under which a download is kept if the host had replaced the listed file by then. Its rows are recorded
 * under the listed version, so this tells a later run to build them again, even if the host goes back to that one.
 */
export const replacing = (version: string): string => `after-${version}`;

async function checksumOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const block of readLocal(path)) hash.update(block);
  return hash.digest('hex');
}

/** The downloads below these folders, by `keyOf`. A file has several only if the host's last was damaged or empty. */
export async function listKept(store: DownloadFolder, folders: readonly string[]): Promise<Map<string, Kept[]>> {
  const limit = pLimit(LISTINGS_AT_ONCE);
  const files = (await Promise.all(folders.map((folder) => limit(() => store.list(folder))))).flat();
  const kept = files.map(({ path, size }) => {
    const [, folder = '', version = '', name = ''] = /^(.*)\/(.*)\/(.*)$/.exec(path) ?? [];
    return { path, size, folder, version, name };
  });
  kept.sort((a, b) => (a.path < b.path ? -1 : 1));
  return new Map(groupBy(kept, keyOf));
}

/** The host's files, as the lake keeps them. */
export class Downloads {
  constructor(
    readonly host: Host,
    readonly store: DownloadFolder,
  ) {}

  keptCopy({ name, path }: Kept): Copy {
    return async ({ read }) => {
      const file = await this.store.open(path);
      return file && (await read({ ...file, path: name })).result;
    };
  }

  /** The host's file, fetched unless it is kept. Without an offer, the host has yet to say whether it has one. */
  hostCopy(file: Address & Place, listed: Offer | undefined, older: readonly Kept[]): Copy {
    return async (use) => {
      try {
        const offer = listed ?? (await this.host.probe(file, use.signal));
        if (!offer) return undefined;
        const listedPath = pathOf(file, offer.version);
        const kept = await this.store.open(listedPath);
        const { result, state, path } =
          kept && kept.size === (offer.size || kept.size)
            ? { ...(await use.read({ ...kept, path: file.name })), path: listedPath }
            : await this.#fetch(file, offer, use);
        const replaced = state === 'sound' ? older.filter((copy) => copy.path !== path) : [];
        await Promise.all(replaced.map((copy) => this.store.delete(copy.path)));
        return result;
      } catch (error) {
        if (!(error instanceof HostError)) throw error;
        throw new (error.mayPass ? Error : DataError)(`${error.message}.`);
      }
    };
  }

  /** Damage is put down to the transfer, until two downloads of the listed size agree on it. */
  async #fetch<Result>(
    file: Address & Place,
    listed: Offer,
    { localPath, signal, read }: Use<Result>,
  ): Promise<ReadResult<Result> & { path: string }> {
    const seen = new Set<string>();
    for (let attempt = 0; attempt < DOWNLOAD_ATTEMPTS; attempt++) {
      // The lake may share the last download's bytes through a link.
      await rm(localPath, { force: true });
      const sent = await inTurn(() => this.host.download(file, localPath, signal));
      if (!sent) continue;
      const isReplaced = listed.validator && sent.validator && sent.validator !== listed.validator;
      const { size } = await stat(localPath);
      // Some servers answer HEAD with a length of 0, whatever the file's is.
      const hasRightSize = size === ((isReplaced ? sent : listed).size || size);
      if (!hasRightSize && listed.validator) continue;
      const version = isReplaced ? replacing(listed.version) : listed.version;
      const stream = async () => readLocal(localPath);
      const outcome = await read({ path: file.name, size, version, localPath, stream });
      const checksum = outcome.state === 'damaged' ? await checksumOf(localPath) : undefined;
      if (checksum === undefined || (seen.has(checksum) && hasRightSize)) {
        const path = pathOf(file, version);
        await this.store.upload(localPath, path, signal);
        return { ...outcome, path };
      }
      seen.add(checksum);
    }
    throw new DataError(
      `${file.shown} was listed, but ${DOWNLOAD_ATTEMPTS} downloads of it were absent, damaged or of another size.`,
    );
  }
}
