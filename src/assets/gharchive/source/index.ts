// From GH Archive's hourly files, wherever and however they are kept, to JSON records.
import { type Source, type SourceContext, UsageError } from '../../../index.js';
import { isUrl, parseAddress } from './address.js';
import { listFolder } from './folder.js';
import { chunksOf, type Day, type HourFile } from './hours.js';
import { listHost } from './remote.js';

export { type Day, type HourFile, hourName } from './hours.js';
export { type FoundRecord, RECORD_LIMIT, type Reject, rejectOf, type Salvaged } from './records.js';
export { type SalvageOptions, salvage } from './salvage.js';
export { type Unpacked, unpack } from './unpack.js';

const ARCHIVE_URL = 'https://data.gharchive.org';

async function listHours(context: SourceContext, defaultUrl: string | undefined): Promise<HourFile[] | undefined> {
  const { range, run } = context;
  const hasRange = range.start !== undefined || range.end !== undefined;
  const location = context.location ?? (hasRange ? defaultUrl : undefined);
  if (location === undefined) return undefined;
  if (!isUrl(location)) return listFolder(context);
  if (!run) return undefined;

  const address = parseAddress(location);
  if (!hasRange && !address.matches) {
    throw new UsageError(
      'A web server cannot be listed: add --from and --to, or end the URL in a wildcard such as 2015-01-01-*.json.gz.',
    );
  }
  return listHost(address, context, run.startedAt);
}

/** The hourly files of the source's folder, bucket or URL. Without a source, a range is fetched from `defaultUrl`. */
export function hourlyFilesOr(defaultUrl: string | undefined): Source<Day> {
  return {
    hint: defaultUrl
      ? `pass --source for files that you have, or --from and --to to download those months from ${defaultUrl}`
      : 'pass --source with a folder or a URL of hourly files',
    async chunks(context) {
      const files = await listHours(context, defaultUrl);
      if (!files) return undefined;
      // It changes the rows, so it is read here, where it becomes part of each day's version.
      const keepCorrupt = /\bcorruptData\b/.test(context.setting('allow') ?? '');
      const loaded = new Set(await context.loadedChunks?.());
      return chunksOf(files, { now: context.run?.startedAt ?? new Date(), keepCorrupt, loaded });
    },
  };
}

export const hourlyFiles = hourlyFilesOr(process.env.INGOT_REGISTRIES_ONLY ? undefined : ARCHIVE_URL);
