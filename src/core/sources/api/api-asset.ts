import { asset } from '../../define/define.js';
import type { Asset, TransformContext } from '../../define/model.js';
import type { StepOptions, TableOptions } from '../../define/options.js';
import { assetKey, COMMON_OPTIONS, columns, TABLE_OPTIONS, validateAsset } from '../../define/schema/assets.js';
import { callback, options } from '../../define/schema/parts.js';
import type { Chunk, SourceContext } from '../../define/source.js';
import { batchesOf } from '../../engine/batches.js';
import type { Columns } from '../../engine/columns.js';
import { Host, timeoutOf } from '../http/host.js';
import { declaredFields } from './declared-fields.js';
import { type ApiPage, PageReader } from './page-reader.js';

export type { ApiPage };

export interface ApiContext extends Pick<TransformContext, 'setting' | 'secret' | 'signal' | 'log'> {
  /** That of the last page in the table, or `undefined` at first. */
  cursor: string | undefined;
  /** What `--source` or the configuration gave for this pipeline, if anything. */
  location: string | undefined;
  /** The standard `fetch`, with the retries, `Retry-After`, time-outs and proxies of Ingot's downloads. */
  fetch(url: string | URL, init?: RequestInit): Promise<Response>;
}

export interface ApiAssetOptions<C extends Columns>
  extends TableOptions<C, never>,
    Pick<StepOptions<never, undefined, never, never, never>, 'key' | keyof typeof COMMON_OPTIONS> {
  /** Yields the pages after `cursor`, and returns when there are no more for now. It may be stopped after any page. */
  read(context: ApiContext): AsyncIterable<ApiPage>;
}

const API_ASSET = options({ key: assetKey, columns, read: callback }, { ...COMMON_OPTIONS, ...TABLE_OPTIONS });

/** The time between a run's commits doubles, so that a short load loses little and a long one makes few files. */
const COMMIT_INTERVAL_MS = { first: 1000, longest: 60_000 };

interface Reading {
  reader: PageReader;
  location: string | undefined;
  timeoutMs: number;
}

/**
 * The one chunk that comes next. Chunks are numbered in turn and an append-only table loads each id once, so of two
 * runs that read from the same cursor only one commits.
 */
async function listChunks(key: string, context: SourceContext): Promise<Chunk<Reading>[]> {
  const { run, location } = context;
  const loaded = (await context.positions?.()) ?? [];
  const last = loaded.toSorted((a, b) => Number(a.chunk) - Number(b.chunk)).at(-1);
  const own = loaded.filter((position) => position.run === run?.id);
  const isRead = (run ? own : [last]).some((position) => position?.isEnd);
  const intervalMs = Math.min(COMMIT_INTERVAL_MS.first * 2 ** own.length, COMMIT_INTERVAL_MS.longest);
  const reader = new PageReader(key, last?.cursor, intervalMs);
  const id = String(Number(last?.chunk ?? 0) + (isRead ? 0 : 1));
  const data = { reader, location, timeoutMs: timeoutOf(context) };
  return [{ id, version: id, data, position: () => reader.position }];
}

/**
 * Declares an append-only table of what an API has given. Each cursor is committed with its page's rows, so after a
 * crash the next run neither skips nor repeats a page.
 *
 * @example
 * const tickets = apiAsset({
 *   key: 'desk/bronze/tickets',
 *   columns: { id: 'long', status: 'string' },
 *   async *read({ cursor = '', fetch }) {
 *     for (let more = true; more; ) {
 *       const page = await (await fetch(`https://api.example.com/tickets?after=${cursor}`)).json();
 *       ({ cursor, more } = page);
 *       yield { rows: page.tickets, cursor };
 *     }
 *   },
 * });
 */
export function apiAsset<const C extends Columns>(given: ApiAssetOptions<C>): Asset<C> {
  validateAsset(API_ASSET, given);
  const { read: _, ...common } = given;
  // Kept from one attempt to the next, which must also wait out a `Retry-After`.
  const hosts = new Map<string, Host>();

  function fetchFrom(url: URL, init: RequestInit, timeoutMs: number, signal: AbortSignal): Promise<Response> {
    const name = `${url.origin} ${timeoutMs}`;
    const host = hosts.get(name) ?? new Host(timeoutMs);
    hosts.set(name, host);
    const address = { url, shown: url.origin + url.pathname };
    return host.fetch(address, init, init.signal ? AbortSignal.any([signal, init.signal]) : signal);
  }

  return asset<C, never, Reading>({
    ...common,
    appendOnly: true,
    // Loaded rows are never built again, so the code needs no fingerprint.
    version: 'api',
    source: { hasCursor: true, chunks: (context) => listChunks(given.key, context) },
    transform(_, { chunk: { reader, location, timeoutMs }, setting, secret, signal, log, report, progress }) {
      const fetch: ApiContext['fetch'] = async (url, init = {}) => fetchFrom(new URL(url), init, timeoutMs, signal);
      const pages = given.read({ cursor: reader.start, location, fetch, setting, secret, signal, log });
      const declared = declaredFields(given.columns, report);
      let count = 0;
      return batchesOf(given.columns, reader.read(pages, { signal, log }), (page) => {
        progress(`read page ${++count}`);
        return page.map(declared);
      });
    },
  });
}
