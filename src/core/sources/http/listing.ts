import pLimit from 'p-limit';
import { digest } from '../../common/digest.js';
import { listSome, UsageError } from '../../common/errors.js';
import { formatBytes, formatCount, plural } from '../../common/quantities.js';
import type { SourceContext } from '../../define/source.js';
import { type Address, parseAddress } from './address.js';
import { type Copy, Downloads, type Kept, keyOf, listKept, type Place, replacing } from './downloads.js';
import { Host, HostError, type Offer, timeoutOf } from './host.js';

/** A file that a server may have. The lake keeps it in the pipeline's downloads, at `<folder>/<version>/<name>`. */
export interface WantedFile extends Place {
  url: string;
}

export interface HostOptions {
  /** What a notice calls each file. Default: "file". */
  noun?: string;
  /** Where the server gives no ETag or time, take a file of the same size for the same. Default: fetch it each run. */
  trustsSize?: boolean;
}

export interface HostedFile {
  /** 0 if the server does not say. */
  size: number;
  /** Changes whenever the file does. */
  version: string;
  /** False if the server failed to say whether it has the file. Reading it asks again. */
  isConfirmed: boolean;
  /** The server's file, then any that were kept before it. Without the server's, the kept ones. */
  copies: [Copy, ...Copy[]];
}

/** Nothing means that the host has no such file. */
type Answer = Offer | HostError | undefined;

interface Asked {
  file: Address & Place;
  answer: Answer;
  kept: Kept[];
}

const PROBES_AT_ONCE = 8;
/** After this many failures in a row, the host is taken to be down. */
const FAILURE_STREAK = 8;

const offerIn = ({ answer }: Pick<Asked, 'answer'>): Offer | undefined =>
  answer instanceof HostError ? undefined : answer;

/** Asks for every file. A host that keeps failing gets one try for each, and one that keeps silent no more. */
async function probeAll(host: Host, files: readonly Address[], signal: AbortSignal): Promise<Answer[]> {
  let streak: HostError[] = [];
  async function probe(file: Address): Promise<Answer> {
    const isDown = streak.length === FAILURE_STREAK;
    if (isDown && streak.every(({ status }) => status === undefined)) return streak[0];
    try {
      const offer = await host.probe(file, signal, isDown ? 1 : undefined);
      streak = [];
      return offer;
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      streak = [...streak, error].slice(-FAILURE_STREAK);
      return error;
    }
  }
  const limit = pLimit(PROBES_AT_ONCE);
  const answers = await Promise.all(files.map((file) => limit(probe, file)));
  if (!host.usesHead || answers.some(Boolean)) return answers;
  // Some servers answer 404 to every HEAD.
  host.usesHead = false;
  return probeAll(host, files, signal);
}

function hostedFile(asked: Asked, downloads: Downloads, runId: string): HostedFile | undefined {
  const { file, answer, kept } = asked;
  const offer = offerIn(asked);
  const keptCopies = (copies: readonly Kept[]): Copy[] => copies.map((copy) => downloads.keptCopy(copy));
  if (offer) {
    const older = kept.filter(({ version }) => version !== offer.version);
    const copies: HostedFile['copies'] = [downloads.hostCopy(file, offer, older), ...keptCopies(older)];
    const version = kept.find((copy) => copy.version === replacing(offer.version))?.version ?? offer.version;
    return { size: offer.size ?? 0, version, isConfirmed: true, copies };
  }
  const [first, ...others] = kept;
  if (first) {
    const copies: HostedFile['copies'] = [downloads.keptCopy(first), ...keptCopies(others)];
    return { size: first.size, version: kept.map(({ version }) => version).join(), isConfirmed: true, copies };
  }
  // Its own chunk asks again, and fails alone. The run's id keeps a later run from taking that chunk as fresh.
  return answer && { size: 0, version: runId, isConfirmed: false, copies: [downloads.hostCopy(file, undefined, [])] };
}

/** The longest folder that all the files are in, or the only file. */
function whereAll(files: readonly Address[]): string {
  let shared = files[0]?.shown ?? '';
  for (const { shown } of files) while (!shown.startsWith(shared)) shared = shared.replace(/[^/]*\/?$/, '');
  return shared;
}

function announce(asked: readonly Asked[], noun: string, { notify }: SourceContext): void {
  const where = whereAll(asked.map(({ file }) => file));
  const wanted = asked.flatMap((one) => {
    const offer = offerIn(one);
    return offer && !one.kept.some(({ version }) => version === offer.version) ? offer : [];
  });
  const size = wanted.some(({ size }) => size === undefined)
    ? 'of a size that the host does not give'
    : formatBytes(wanted.reduce((sum, { size = 0 }) => sum + size, 0));
  const absent = asked.filter(({ answer }) => !answer).length;
  const notices = [
    wanted.length > 0 && `${plural(wanted.length, noun)}, ${size}, will be downloaded from ${where}.`,
    absent > 0 && `${where} lacks ${plural(absent, noun)} of ${formatCount(asked.length)}.`,
  ].filter(Boolean);
  if (notices.length > 0) notify(notices.join(' '));
}

/** A kept copy may be out of date if its server does not vouch for it. A file with no copy fails its own chunk. */
function reportUnconfirmed(asked: readonly Asked[], noun: string, { report }: SourceContext): void {
  const withCopies = asked.filter(({ kept }) => kept.length > 0);
  const failures = withCopies.flatMap(({ answer }) => (answer instanceof HostError ? answer : []));
  if (failures[0]) {
    report({
      code: 'unreachableSource',
      count: failures.length,
      message: `${plural(failures.length, noun)} could not be checked: ${failures[0].message}`,
      remedy: 'check the URL and the access to it',
    });
  }
  const gone = withCopies.filter(({ answer }) => !answer).map(({ file }) => file.shown);
  if (gone.length > 0) {
    report({
      code: 'archived',
      count: gone.length,
      message: `The server no longer has ${listSome(gone, 3)}, so only the lake's download is left`,
      remedy: 'check the URL',
    });
  }
}

/**
 * Asks a web server which of these files it has, and tells the user how much will be downloaded. Gives an entry for
 * each, in order: nothing where neither the server nor the lake's downloads have it. A file is fetched, with retries,
 * when its copy is first read. Call it only in a run, since `status` must not use the network.
 *
 * @example
 * const [rates] = await listHosted(context, [{ url: 'https://example.com/rates.json.gz', folder: 'rates', name: 'rates.json.gz' }]);
 * // In the transform:
 * const text = await writeText(rates.copies[0], join(scratch, 'rates.json'), { signal });
 */
export async function listHosted(
  context: SourceContext,
  wanted: readonly WantedFile[],
  { noun = 'file', trustsSize = false }: HostOptions = {},
): Promise<(HostedFile | undefined)[]> {
  const runId = context.run?.id ?? '';
  const files = wanted.map(({ url, folder, name }) => ({ ...parseAddress(url), folder, name }));
  const host = new Host(timeoutOf(context));
  const kept = await listKept(context.downloads, [...new Set(files.map(({ folder }) => folder.replace(/\/.*/, '')))]);
  const answers = await probeAll(host, files, context.signal);
  const asked = files.map((file, index) => {
    const offer = offerIn({ answer: answers[index] });
    // Such a file may be made anew for each request, so not even its size is to be relied on.
    const isUnversioned = offer && offer.validator === undefined && !trustsSize;
    const answer = isUnversioned ? { ...offer, size: undefined, version: digest(runId) } : answers[index];
    return { file, answer, kept: kept.get(keyOf(file)) ?? [] };
  });
  const [first] = answers;
  if (first instanceof HostError && kept.size === 0 && answers.every((answer) => answer instanceof HostError)) {
    throw new (first.mayPass ? Error : UsageError)(`${first.message}: check the source's URL and the access to it.`);
  }
  announce(asked, noun, context);
  reportUnconfirmed(asked, noun, context);
  const downloads = new Downloads(host, context.downloads);
  return asked.map((one) => hostedFile(one, downloads, runId));
}
