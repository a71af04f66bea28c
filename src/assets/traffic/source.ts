import { createHash } from 'node:crypto';
import { type Chunk, listFiles, type Source, type SourceContext, type SourceFile, UsageError } from '../../index.js';
import { FILE_BYTES, REPO } from './limits.js';

export interface Api {
  url: URL;
  token: string;
}

/** Which repos to follow. Each list is in lower case. */
export interface Choice {
  owners: string[];
  repos: string[];
  exclude: string[];
}

export type Snapshot =
  | { kind: 'live'; api: Api; choice: Choice; takenAt: Date }
  | { kind: 'saved'; file: SourceFile }
  | { kind: 'imported'; responses: object[] };

export const SAVED_SUFFIX = '.responses.json';

const GITHUB_HOST = /^api\.(github\.com|[\w-]+\.ghe\.com)$/;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const OWNER = /^[\w-]+$/;
const EXCLUSION = /^(forks|archived|private|read-only|[\w-]+\/[\w.-]+)$/;
const CSV_FILE = /\.[ct]sv(\.(gz|zst|bz2|xz))?$/i;
const DATA_FILE = /\.([ct]sv|jsonl?|xlsx?|parquet|db|sqlite3?|gz|zip|7z|zst|bz2|xz)$/i;
const HIDDEN_FILE = /(^|\/)((\.|~\$)[^/]*$|(\.git|__MACOSX)\/)/;
/** What archivers keep beside the daily counts, and this pipeline does not import. */
const OTHER_SUBJECT = /(referr?er|paths?\b|path_|popular|star(s|gazers)|forks)[^/]*$/i;
const OTHER_PIPELINE = 'If that source is meant for another pipeline, give it as --source <pipeline>=<location>.';

/** A bare `--source` reaches every pipeline, so being the source is not enough for a host to be given the token. */
function apiAt(location: string, trustedHost: string | undefined): Api {
  const url = URL.canParse(location) ? new URL(location) : undefined;
  if (!url || url.username || url.password || url.search || url.hash) {
    throw new UsageError("The source of traffic must be the API's base URL, with no login or query in it.");
  }
  const isLocal = LOOPBACK.test(url.hostname);
  if (!isLocal && !GITHUB_HOST.test(url.hostname) && url.hostname !== trustedHost?.toLowerCase()) {
    throw new UsageError(
      `traffic sends GITHUB_TOKEN to ${url.hostname} only with --set host=${url.hostname}. ${OTHER_PIPELINE}`,
    );
  }
  if (!isLocal && url.protocol !== 'https:') throw new UsageError('traffic sends GITHUB_TOKEN over https only.');

  const token = process.env.GITHUB_TOKEN?.trim();
  if (!token)
    throw new UsageError("traffic needs GITHUB_TOKEN in the worker's environment, with push access to the repos.");
  // `fetch` would quote a token that is no valid header.
  if (/[^!-~]/.test(token)) throw new UsageError('GITHUB_TOKEN has a space or another character that no token has.');
  return { url, token };
}

function choiceOf({ setting }: SourceContext): Choice {
  const list = (name: string, form: RegExp, example: string): string[] => {
    const items =
      setting(name)
        ?.toLowerCase()
        .match(/[^\s,]+/g) ?? [];
    const wrong = items.find((item) => !form.test(item));
    if (wrong) throw new UsageError(`The setting "${name}" takes a list such as ${example}, not "${wrong}".`);
    return [...new Set(items)];
  };
  return {
    owners: list('owners', OWNER, 'acme,octocat'),
    repos: list('repos', REPO, 'acme/site,acme/docs'),
    exclude: list('exclude', EXCLUSION, 'forks,archived,private,read-only,acme/old'),
  };
}

function someOf(paths: readonly string[]): string {
  return `${paths.slice(0, 5).join(', ')}${paths.length > 5 ? ` and ${paths.length - 5} more` : ''}`;
}

/** A chunk for each file of saved responses, and one for all CSV files, of which an archiver can leave thousands. */
async function savedIn(context: SourceContext): Promise<Chunk<Snapshot>[]> {
  const { files } = await listFiles(context, (path) => DATA_FILE.test(path) && !HIDDEN_FILE.test(path));
  const saved = files.filter(({ path }) => path.endsWith(SAVED_SUFFIX));
  const tables = files.filter(({ path, size }) => CSV_FILE.test(path) && size <= FILE_BYTES);
  const { readImports } = await import('./imports.js');
  const { responses, others } = await readImports(tables, context);

  const chunks = saved.map(
    (file): Chunk<Snapshot> => ({ id: `${file.path}@${file.version}`, version: '', data: { kind: 'saved', file } }),
  );
  if (responses.length > 0) {
    const digest = createHash('sha256').update(JSON.stringify(responses)).digest('hex').slice(0, 20);
    chunks.push({ id: `import@${digest}`, version: '', data: { kind: 'imported', responses } });
  }
  const tried = new Set([...saved, ...tables]);
  const unread = [...others, ...files.filter((file) => !tried.has(file)).map(({ path }) => path)];
  const wanted = `*${SAVED_SUFFIX} file, or CSV of up to 200 MB with a date and daily views or clones`;
  if (chunks.length === 0) {
    const found = unread.length > 0 ? `: it has ${someOf(unread)}` : '';
    throw new UsageError(`The source of traffic is no URL, and has no ${wanted}${found}. ${OTHER_PIPELINE}`);
  }
  const aside = unread.filter((path) => OTHER_SUBJECT.test(path));
  const skipped = unread.filter((path) => !OTHER_SUBJECT.test(path));
  if (aside.length > 0) context.notify(`traffic imports only daily views and clones, and so not ${someOf(aside)}.`);
  if (skipped.length > 0) {
    context.report({
      code: 'skippedFiles',
      count: skipped.length,
      message: `traffic cannot import ${someOf(skipped)}: it reads a ${wanted}`,
      remedy: 'Convert those files, or move them out of the source',
    });
  }
  return chunks;
}

/** One chunk for each run, or those of a folder. */
export const snapshots: Source<Snapshot> = {
  hint: 'set GITHUB_TOKEN',
  async chunks(context) {
    const { run, location = 'https://api.github.com' } = context;
    if (!run) return undefined;
    if (!/^https?:/i.test(location)) return savedIn(context);
    const [api, choice] = [apiAt(location, context.setting('host')), choiceOf(context)];
    const id = `${run.startedAt.toISOString()} ${run.id}`;
    return [{ id, version: '', data: { kind: 'live', api, choice, takenAt: run.startedAt } }];
  },
};
