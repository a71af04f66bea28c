// From GH Archive's hourly files, wherever and however they are kept, to JSON records.
import type { Source } from '../../../index.js';
import { listFolder } from './folder.js';
import { chunksOf, type Day } from './hours.js';

export { type Day, type HourFile, hourName } from './hours.js';
export { type Found, RECORD_LIMIT, type Reject, type Salvaged } from './records.js';
export { salvage } from './salvage.js';
export { type Unpacked, unpack } from './unpack.js';

export const hourlyFiles: Source<Day> = {
  hint: 'pass --from and --to to download those months from GH Archive, or --source for files that you have',
  async chunks(context) {
    if (context.location === undefined) return undefined;
    return chunksOf(await listFolder(context), context.run?.startedAt ?? new Date());
  },
};
