import { rm } from 'node:fs/promises';
import pLimit from 'p-limit';
import { DataError, type SourceContext } from '../../../index.js';
import { type Host, HostError, type Offer } from './host.js';
import { type Copy, groupBy } from './hours.js';
import { readLocal } from './sink.js';
import { type Reading, type Text, writeText } from './text.js';

/** A download in the lake, at `<month>/<version>/<name>`. Its path is all the record there is, so it cannot be out of step. */
export interface Kept {
  path: string;
  name: string;
  size: number;
  version: string;
}

const LISTINGS_AT_ONCE = 8;
const DOWNLOAD_ATTEMPTS = 4;
/** For the whole worker, however many days it is loading. */
const inTurn = pLimit(4);

const isSound = (text: Text): boolean => text.isPacked && text.faults.length === 0;

/** The host's files, as the lake keeps them. */
export class Downloads {
  constructor(
    readonly host: Host,
    readonly store: SourceContext['downloads'],
  ) {}

  /** By name. An hour has several only if the host has replaced it by a damaged or empty file. */
  async list(months: readonly string[]): Promise<Map<string, Kept[]>> {
    const limit = pLimit(LISTINGS_AT_ONCE);
    const files = (await Promise.all(months.map((month) => limit(() => this.store.list(month))))).flat();
    const kept = files.map(({ path, size }) => {
      const [, version = '', name = ''] = path.split('/');
      return { path, name, size, version };
    });
    return groupBy(
      kept.sort((a, b) => (a.path < b.path ? -1 : 1)),
      ({ name }) => name,
    );
  }

  keptCopy({ name, path }: Pick<Kept, 'name' | 'path'>): Copy {
    return {
      name,
      writeText: async (target, reading) =>
        (await this.store.stat(path)) && writeText(name, () => this.store.stream(path), target, reading),
    };
  }

  /** The host's file, fetched unless it is kept. Without an offer, the host has yet to say whether it has one. */
  hostCopy(name: string, listed: Offer | undefined, older: readonly Kept[]): Copy {
    const write = async (target: string, reading: Reading): Promise<Text | undefined> => {
      const offer = listed ?? (await this.host.probe(name, reading.signal));
      if (!offer) return undefined;
      const path = `${name.slice(0, 7)}/${offer.version}/${name}`;
      const kept = await this.store.stat(path);
      const text =
        kept && kept.size === (offer.size ?? kept.size)
          ? await writeText(name, () => this.store.stream(path), target, reading)
          : await this.#fetch(name, offer, path, target, reading);
      if (isSound(text) && !text.isBlank) await Promise.all(older.map((copy) => this.store.delete(copy.path)));
      return text;
    };
    return {
      name,
      writeText: (target, reading) =>
        write(target, reading).catch((error: unknown) => {
          if (!(error instanceof HostError)) throw error;
          throw new (error.mayPass ? Error : DataError)(`${error.message}.`);
        }),
    };
  }

  /** Damage is put down to the transfer, until two downloads of the listed size agree on it. */
  async #fetch(name: string, offer: Offer, path: string, target: string, reading: Reading): Promise<Text> {
    const local = `${target}.download`;
    const url = this.host.address.shown + name;
    const seen = new Set<string>();
    for (let attempt = 0; attempt < DOWNLOAD_ATTEMPTS; attempt++) {
      try {
        if (!(await inTurn(() => this.host.download(name, local, reading.signal)))) continue;
        const text = await writeText(name, async () => readLocal(local), target, reading);
        if (isSound(text) || (seen.has(text.sha256) && text.bytes === (offer.size ?? text.bytes))) {
          await this.store.upload(local, path, reading.signal);
          return text;
        }
        seen.add(text.sha256);
      } finally {
        await rm(local, { force: true });
      }
    }
    throw new Error(`${url} was listed, but ${DOWNLOAD_ATTEMPTS} downloads of it were absent or damaged on the way.`);
  }
}
