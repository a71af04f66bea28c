import { listHosted, type SourceContext } from '../../../index.js';
import type { Address } from './address.js';
import { ARCHIVE_START, type HourFile, hourName, hoursBetween, monthOf } from './hours.js';

/** The hours in the range that have ended, and that the host or the lake's downloads have. Nothing is written. */
export async function listHost(address: Address, context: SourceContext, now: Date): Promise<HourFile[]> {
  const { start, end } = context.range;
  const hours = hoursBetween(
    Math.max(ARCHIVE_START, start?.getTime() ?? 0),
    Math.min(now.getTime(), end?.getTime() ?? Number.POSITIVE_INFINITY),
  );
  const wanted = hours
    .map((hour) => ({ hour, name: `${hourName(hour)}.json.gz`, folder: monthOf(hour) }))
    .filter(({ name }) => address.matches?.(name) ?? true)
    .map((file) => ({ ...file, url: address.urlOf(file.name) }));
  // An hour is written once, and is too large to fetch again on a doubt.
  const hosted = await listHosted(context, wanted, { noun: 'hour', trustsSize: true });
  return wanted.flatMap(({ hour, name }, index) => {
    const file = hosted[index];
    return file ? { hour, name, ...file } : [];
  });
}
