// Daily counts that other archivers kept as CSV, as rows of `bronze/responses`. That table never drops a row, so a
// file is read strictly: one cell that is in doubt refuses the whole import.
import { mkdtemp, readFile, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { type SourceContext, type SourceFile, UsageError, writeText } from '../../index.js';
import { UNNAMED } from './identify.js';
import { FILE_BYTES, REPO } from './limits.js';

const ENDPOINTS = ['views', 'clones'] as const;
type Endpoint = (typeof ENDPOINTS)[number];

/** The names of each column, in lower case and with only letters and digits. */
const HEADERS = {
  day: /^(date|day|timestamp|time|timeiso8601)$/,
  repo: /^(repo|repository)(name|fullname)?$|^(full)?name$|^project$/,
  owner: /^(owner|org|organi[sz]ation)$/,
  fetchedAt: /^fetchedat$/,
  views: /^(total)?views?(total|count)?$/,
  clones: /^(total)?clones?(total|count)?$/,
  viewsUniques: /^unique(views|visitors|viewers)$|^views?uniques?$|^visitors$/,
  clonesUniques: /^unique(clones|cloners)$|^clones?uniques?$|^cloners$/,
  count: /^(count|total)$/,
  uniques: /^(uniques?|uniquevisitorscloners)$/,
  kind: /^(type|kind|metric|endpoint)$/,
  label: /^(referrer|referer|site|path|urlpath|url|title)$/,
};
type Header = Partial<Record<keyof typeof HEADERS, number>>;

/** A file with this many dates, all on one weekday, is taken to hold weekly totals. */
const WEEKLY_DATES = 4;
/**
 * Running totals of 14 days share 13 with the day before. In real traffic they move by under a tenth of their level from
 * day to day, and daily counts by over four tenths. They also drift, so their steps are small beside their spread.
 */
const RUNNING_TOTALS = { leastSteps: 13, stepToLevel: 0.15, squaredStepToVariance: 0.7 };
const DAY_MS = 86_400_000;
const DELIMITERS = [',', ';', '\t', '|'];
/** The folders that archivers put between a repo's own and its files. */
const ARCHIVER_FOLDER = /^(traffic(-data)?|ghrs-data|snapshots|data|\.github|.*\.(zip|7z))$/i;
const YEAR_FIRST = /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]0?0:00(?::00(?:\.0+)?)? ?(?:Z|UTC|\+00(?::?00)?)?)?$/;
const YEAR_LAST = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?: 0?0:00(?::00)?)?$/;

interface Table {
  path: string;
  header: Header;
  rows: { line: number; cells: string[] }[];
}

interface Day {
  timestamp: string;
  count: number;
  uniques: number | undefined;
}

function refusal(path: string, line: number | undefined, reason: string): UsageError {
  return new UsageError(`Cannot import ${path}${line ? ` at line ${line}` : ''}: ${reason}. Nothing was saved.`);
}

async function textOf(file: SourceFile, signal: AbortSignal): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'ingot-import-'));
  try {
    const path = join(folder, 'text');
    if ((await writeText(file, path, { signal }))?.faults.length !== 0) throw new Error('its packing is damaged');
    if ((await stat(path)).size > FILE_BYTES) throw new Error('it is over 200 MB');
    return await readFile(path, 'utf8');
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function headerOf(cells: readonly string[]): Header {
  const names = cells.map((cell) => cell.toLowerCase().replace(/[^a-z0-9]/g, ''));
  const places = Object.entries(HEADERS).map(([role, pattern]) => [
    role,
    names.findIndex((name) => pattern.test(name)),
  ]);
  return Object.fromEntries(places.filter(([, place]) => place !== -1));
}

const isDaily = ({ day, views, clones, count, label }: Header): boolean =>
  day !== undefined && (views ?? clones ?? count) !== undefined && label === undefined;

/** Gold takes a day's maximum, which would mix repos that only an unknown column tells apart. */
function assertOneRepo({ header, rows }: Table, names: readonly string[]): void {
  if ('repo' in header) return;
  const words = (index: number): Set<string> =>
    new Set(
      rows.map(({ cells }) => cells[index] ?? '').filter((cell) => /[a-z]{2}/i.test(cell) && !/^\d{4}-/.test(cell)),
    );
  const unknown = names.find((_, index) => !Object.values(header).includes(index) && words(index).size > 1);
  if (unknown !== undefined) throw new Error(`call the column "${unknown}" repo if it names repos, or else remove it`);
}

/** Undefined for a file that is no table of daily counts. */
async function readTable(file: SourceFile, signal: AbortSignal): Promise<Table | undefined> {
  const lines = (await textOf(file, signal)).split(/\r\n?|\n/);
  for (const [index, first] of lines.slice(0, 20).entries()) {
    const delimiter = DELIMITERS.find((mark) => isDaily(headerOf(first.split(mark))));
    if (!delimiter) continue;
    const rows: Table['rows'] = [];
    parse(lines.join('\n'), {
      delimiter,
      from_line: index + 1,
      trim: true,
      relax_column_count: true,
      on_record: (cells: string[], { lines: line }) => void rows.push({ line, cells }),
    });
    const [{ cells: names }] = rows as [Table['rows'][number]];
    // Files that were joined repeat their header.
    const filled = rows.filter(({ cells }) => cells.some(Boolean) && cells.join() !== names.join());
    const width = names.findLastIndex(Boolean) + 1;
    const ragged = filled.find(({ cells }) => cells.length < width || cells.slice(width).some(Boolean));
    if (ragged) throw new Error(`line ${ragged.line} has ${ragged.cells.length} fields, and the header ${width}`);
    const table = { path: file.path, header: headerOf(names), rows: filled };
    assertOneRepo(table, names);
    return table;
  }
  return undefined;
}

/** The setting, or else the order that a date such as 25/2/2026 proves. */
function dateOrderOf({ header, rows }: Table, setting: string | undefined): string | undefined {
  const dates = rows.map(({ cells }) => YEAR_LAST.exec(cells[header.day as number] ?? ''));
  const exceeds = (part: number): boolean => dates.some((date) => Number(date?.[part]) > 12);
  return setting ?? (exceeds(1) ? 'day-first' : exceeds(2) ? 'month-first' : undefined);
}

function dayOf(text: string, order: string | undefined): string {
  const [, first, second, last] = YEAR_LAST.exec(text) ?? [];
  if (last && order !== 'day-first' && order !== 'month-first') {
    throw new Error(`the date ${text} needs --set dates=month-first or --set dates=day-first`);
  }
  const reordered = order === 'day-first' ? [last, second, first] : [last, first, second];
  const [year, month = '', day = ''] = last ? reordered : (YEAR_FIRST.exec(text)?.slice(1) ?? []);
  const iso = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  if (new Date(iso).toJSON()?.startsWith(iso)) return `${iso}T00:00:00Z`;
  throw new Error(`${JSON.stringify(text)} is not a UTC day such as 2026-02-25`);
}

function countOf(text: string): number | undefined {
  if (/^(|NaN|NA|N\/A|NULL)$/i.test(text)) return undefined;
  // pandas writes 21.0. Three zeros may be a thousand.
  if (/^(\d{1,15}([.,]00?)?|\d{1,3}(,\d{3})+)$/.test(text)) return Number(text.replace(/[.,]00?$|,/g, ''));
  throw new Error(`${JSON.stringify(text)} is not a count`);
}

/** The cells of a row's views or clones. A bare `count` is of the kind that the row or else the file's name gives. */
function countsOf({ path, header }: Table, cell: (role: keyof Header) => string): [Endpoint, string, string][] {
  const named = ENDPOINTS.filter((endpoint) => endpoint in header);
  const uniques = (endpoint: Endpoint): string =>
    cell(`${endpoint}Uniques`) || (named.length < 2 ? cell('uniques') : '');
  if (named.length === 1 && named[0] === 'clones')
    return [['clones', cell('clones'), uniques('clones') || cell('viewsUniques')]];
  if (named.length > 0) return named.map((endpoint) => [endpoint, cell(endpoint), uniques(endpoint)]);
  const hint = (cell('kind') || path.replace(/.*\//, '')).toLowerCase();
  const [endpoint, other] = ENDPOINTS.filter((name) => hint.includes(name.slice(0, -1)));
  if (!endpoint || other) throw new Error('nothing says whether it counts views or clones, so name the column so');
  return [[endpoint, cell('count'), uniques(endpoint)]];
}

/** `acme/tool` for `acme/tool/traffic/views.csv`. */
function repoOfFolder(path: string): string {
  const folders = path.split('/').slice(0, -1);
  return (
    folders
      .slice(0, folders.findLastIndex((name) => !ARCHIVER_FOLDER.test(name)) + 1)
      .slice(-2)
      .join('/') || UNNAMED
  );
}

/** A week's total looks like a day's count, and only the dates tell them apart. */
function isWeekly(days: readonly Day[]): boolean {
  const dates = [...new Set(days.map(({ timestamp }) => timestamp))];
  return dates.length >= WEEKLY_DATES && new Set(dates.map((date) => new Date(date).getUTCDay())).size === 1;
}

function areRunningTotals(days: readonly Day[]): boolean {
  const counts = new Map(days.map(({ timestamp, count }) => [Date.parse(timestamp), count]));
  const steps = [...counts].flatMap(([time, count]) => {
    const before = counts.get(time - DAY_MS);
    return before === undefined ? [] : count - before;
  });
  const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;
  const level = mean([...counts.values()]);
  const variance = mean([...counts.values()].map((count) => (count - level) ** 2));
  return (
    steps.length >= RUNNING_TOTALS.leastSteps &&
    [1, -1].every((direction) => steps.some((step) => Math.sign(step) === direction)) &&
    mean(steps.map(Math.abs)) < RUNNING_TOTALS.stepToLevel * level &&
    mean(steps.map((step) => step ** 2)) < RUNNING_TOTALS.squaredStepToVariance * variance
  );
}

/** Why a file's rows may be totals of several days, given its series of counts. */
function doubtAbout(series: readonly Day[][]): string | undefined {
  if (isWeekly(series.flat())) return 'its dates are whole weeks apart, as weekly totals are';
  return series.some(areRunningTotals) ? 'its counts change as slowly as running totals of 14 days do' : undefined;
}

/** A response for each repo, endpoint and time of fetching. Without such a time, the last day stands for it. */
function responsesOf(table: Table, setting: SourceContext['setting']): object[] {
  const { path, header, rows } = table;
  const repo = setting('repo');
  const order = dateOrderOf(table, setting('dates'));
  const groups = new Map<string, { name: string; endpoint: Endpoint; fetchedAt: string; days: Day[] }>();
  for (const { line, cells } of rows) {
    const cell = (role: keyof Header): string => cells[header[role] ?? -1] ?? '';
    try {
      const own = 'repo' in header ? cell('repo') : (repo ?? repoOfFolder(path));
      if (own === '') throw new Error('the repo has no name');
      const name = cell('owner') && !own.includes('/') && 'repo' in header ? `${cell('owner')}/${own}` : own;
      const timestamp = dayOf(cell('day'), order);
      const fetchedAt = /^\d{4}-.*(Z|\+00:00)$/.test(cell('fetchedAt'))
        ? (new Date(cell('fetchedAt')).toJSON() ?? '')
        : '';
      for (const [endpoint, total, uniques] of countsOf(table, cell)) {
        const count = countOf(total);
        if (count === undefined) continue;
        const key = JSON.stringify([name, endpoint, fetchedAt]);
        const group = groups.get(key) ?? { name, endpoint, fetchedAt, days: [] };
        group.days.push({ timestamp, count, uniques: countOf(uniques) });
        groups.set(key, group);
      }
    } catch (error) {
      throw refusal(path, line, (error as Error).message);
    }
  }
  const series = new Map<string, Day[]>();
  for (const { name, endpoint, days } of groups.values())
    series.set(`${endpoint} ${name}`, (series.get(`${endpoint} ${name}`) ?? []).concat(days));
  const doubt = setting('rows') !== 'daily' && doubtAbout([...series.values()]);
  if (doubt) throw refusal(path, undefined, `${doubt}. If each row is one day's count, pass --set rows=daily`);
  const guessed = !('repo' in header) && repo === undefined;
  return [...groups.values()].map(({ name, endpoint, fetchedAt, days }) => {
    const at =
      fetchedAt ||
      days
        .map(({ timestamp }) => timestamp)
        .sort()
        .at(-1);
    const body = JSON.stringify({ file: path, guessed, [endpoint]: days });
    return { snapshot_at: at, fetched_at: at, repo_name: name, endpoint, body };
  });
}

/** The responses that these CSV files stand for, and the paths of those that hold no daily counts. */
export async function readImports(
  files: readonly SourceFile[],
  { setting, notify, signal }: SourceContext,
): Promise<{ responses: object[]; others: string[] }> {
  const repo = setting('repo');
  if (repo !== undefined && !REPO.test(repo)) {
    throw new UsageError(`The setting "repo" takes a name such as acme/site, not "${repo}".`);
  }
  const tables: Table[] = [];
  const others: string[] = [];
  for (const file of files) {
    const table = await readTable(file, signal).catch((error: Error) => {
      throw refusal(file.path, undefined, error.message);
    });
    if (table) tables.push(table);
    else others.push(file.path);
  }
  const nameless = tables.filter(({ header }) => !('repo' in header));
  const folders = [...new Set(nameless.map(({ path }) => repoOfFolder(path)))];
  if (repo !== undefined && folders.length > 1) {
    throw new UsageError(`The setting "repo" names one repo, and the source has files for ${folders.join(', ')}.`);
  }
  const named = folders.filter((name) => name !== UNNAMED);
  if (repo === undefined && named.length > 0) {
    notify(
      `traffic names repos after their folders: ${named.slice(0, 5).join(', ')}. --set repo=owner/name corrects one.`,
    );
  }
  return { responses: tables.flatMap((table) => responsesOf(table, setting)), others };
}
