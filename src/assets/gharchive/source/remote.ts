import pLimit from 'p-limit';
import { type SourceContext, UsageError } from '../../../index.js';
import type { Address } from './address.js';
import { Downloads, type Kept } from './downloads.js';
import { Host, HostError, type Offer } from './host.js';
import { ARCHIVE_START, type HourFile, hourName, hoursBetween, monthOf } from './hours.js';

type Run = NonNullable<SourceContext['run']>;

/** Nothing means that the host has no such file. */
type Answer = Offer | HostError | undefined;

interface Hour {
  hour: Date;
  name: string;
  answer: Answer;
  kept: Kept[];
}

const DEFAULT_TIMEOUT_SECONDS = 30;
const PROBES_AT_ONCE = 8;
/** After this many failures in a row, the host is taken to be down. */
const FAILURE_STREAK = 8;

const nameOf = (hour: Date): string => `${hourName(hour)}.json.gz`;
const offerIn = ({ answer }: Hour): Offer | undefined => (answer instanceof HostError ? undefined : answer);
const hours = (count: number): string => `${count.toLocaleString('en')} hour${count === 1 ? '' : 's'}`;

function timeoutOf(context: SourceContext): number {
  const text = context.setting('timeout');
  const seconds = Number(text ?? DEFAULT_TIMEOUT_SECONDS);
  if (seconds > 0 && seconds <= 86_400) return seconds * 1000;
  throw new UsageError(`The setting timeout must be a number of seconds up to a day, not "${text}".`);
}

/** Asks for every name. A host that keeps failing gets one try for each, and one that keeps silent no more. */
async function probeAll(host: Host, names: readonly string[], signal: AbortSignal): Promise<Answer[]> {
  let streak: HostError[] = [];
  async function probe(name: string): Promise<Answer> {
    const isDown = streak.length === FAILURE_STREAK;
    if (isDown && streak.every(({ status }) => status === undefined)) return streak[0];
    try {
      const offer = await host.probe(name, signal, isDown ? 1 : undefined);
      streak = [];
      return offer;
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      streak = [...streak, error].slice(-FAILURE_STREAK);
      return error;
    }
  }
  const limit = pLimit(PROBES_AT_ONCE);
  return Promise.all(names.map((name) => limit(probe, name)));
}

function fileOf(listed: Hour, downloads: Downloads, run: Run): HourFile | undefined {
  const { hour, name, answer, kept } = listed;
  const offer = offerIn(listed);
  if (offer) {
    const older = kept.filter(({ version }) => version !== offer.version);
    const copies = [downloads.hostCopy(name, offer, older), ...older.map((copy) => downloads.keptCopy(copy))];
    return { hour, name, size: offer.size ?? 0, version: offer.version, copies };
  }
  if (kept[0]) {
    const copies = kept.map((copy) => downloads.keptCopy(copy));
    return { hour, name, size: kept[0].size, version: kept.map(({ version }) => version).join(), copies };
  }
  // Its own chunk asks again, and fails alone. The run's id keeps a later run from taking that chunk as fresh.
  const copies = [downloads.hostCopy(name, undefined, [])];
  return answer && { hour, name, size: 0, version: run.id, copies, unconfirmed: true };
}

function describeSize(offers: readonly Offer[]): string {
  if (offers.some(({ size }) => size === undefined)) return 'of a size that the host does not give';
  const bytes = offers.reduce((sum, { size = 0 }) => sum + size, 0);
  const power = Math.min(4, Math.floor(Math.log10(bytes || 1) / 3));
  return `${Number((bytes / 1000 ** power).toFixed(1))} ${['bytes', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

function summarize(listed: readonly Hour[], { shown }: Address): string {
  const wanted = listed.flatMap((hour) => {
    const offer = offerIn(hour);
    return offer && !hour.kept.some(({ version }) => version === offer.version) ? offer : [];
  });
  const failures = listed.flatMap(({ answer }) => (answer instanceof HostError ? answer : []));
  const absent = listed.filter(({ answer }) => !answer).length;
  return [
    wanted.length > 0 && `${hours(wanted.length)}, ${describeSize(wanted)}, will be downloaded from ${shown}.`,
    absent > 0 && `${shown} has no file for ${hours(absent)} of ${listed.length.toLocaleString('en')}.`,
    failures[0] && `${hours(failures.length)} could not be checked: ${failures[0].message}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** The hours in the range that have ended, and that the host or the lake's downloads have. Nothing is written. */
export async function listHost(address: Address, context: SourceContext, run: Run): Promise<HourFile[]> {
  const { start, end } = context.range;
  const wanted = hoursBetween(
    Math.max(ARCHIVE_START, start?.getTime() ?? 0),
    Math.min(run.startedAt.getTime(), end?.getTime() ?? Number.POSITIVE_INFINITY),
  ).filter((hour) => address.matches?.(nameOf(hour)) ?? true);

  const host = new Host(address, timeoutOf(context));
  const downloads = new Downloads(host, context.downloads);
  const kept = await downloads.list([...new Set(wanted.map(monthOf))]);
  const answers = await probeAll(host, wanted.map(nameOf), context.signal);
  const [first] = answers;
  if (first instanceof HostError && kept.size === 0 && answers.every((answer) => answer instanceof HostError)) {
    throw new (first.mayPass ? Error : UsageError)(`${first.message}: check the source's URL and the access to it.`);
  }

  const listed = wanted.map((hour, index) => {
    const name = nameOf(hour);
    return { hour, name, answer: answers[index], kept: kept.get(name) ?? [] };
  });
  const summary = summarize(listed, address);
  if (summary) context.notify(summary);
  return listed.flatMap((hour) => fileOf(hour, downloads, run) ?? []);
}
