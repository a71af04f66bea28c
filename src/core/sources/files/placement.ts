// Which partition a file belongs to, by its path.
import { listSome, UsageError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import { fitsWithin, type Period } from '../../define/partitions.js';
import type { SourceContext } from '../../define/source.js';
import { datesInPath, folderValues, partitionStart } from './date-in-path.js';
import { DatePattern, EXAMPLE_PATTERNS, type NamedPeriod } from './date-pattern.js';
import { gapsAmong } from './gaps.js';

export interface FilePartition {
  /** Where its period starts, if the table is partitioned by time. */
  start: number | undefined;
  keys: Record<string, string>;
}

export class Placement {
  readonly #pattern: DatePattern | undefined;

  /** `keys` are the columns of the table's partitions by key. */
  constructor(
    readonly key: string,
    readonly period: Period | undefined,
    readonly keys: readonly string[],
    datePattern: string | undefined,
  ) {
    this.#pattern = datePattern === undefined ? undefined : new DatePattern(datePattern, 'datePattern', key, period);
  }

  #dates(path: string, period: Period): NamedPeriod[] {
    if (this.#pattern) return this.#pattern.find(path);
    // A key may look like a date.
    const parts = path.split('/').filter((part) => !this.keys.some((name) => part.startsWith(`${name}=`)));
    return datesInPath(parts.join('/'), period);
  }

  /** The start of the file's period, or else what is wrong with its path. */
  #start(path: string, period: Period): number | string {
    const dates = this.#dates(path, period);
    const isUnmatched = this.#pattern && dates.length === 0;
    return isUnmatched ? `needs a date like ${this.#pattern?.text} in its path` : partitionStart(dates, period);
  }

  /** The periods that the files of each key skip: days if each file is of a day, and so on, or else partitions. */
  gapsAmong(files: readonly { path: string }[]): string[] {
    const { period, keys } = this;
    if (!period) return [];
    const keysOf = ({ path }: { path: string }): string =>
      keys.map((name) => `${name}=${folderValues(path)[name]} `).join('');
    return groupBy(files, keysOf).flatMap(([label, own]) => {
      const dates = own.flatMap(
        ({ path }) => this.#dates(path, period).findLast((date) => fitsWithin(date.period, period)) ?? [],
      );
      const [finest = period, other] = new Set(dates.map((date) => date.period));
      const times = dates.map(({ start }) => start);
      const gaps = gapsAmong(other ? period : finest, times, false);
      return (gaps.length > 0 ? gaps : gapsAmong(period, times, false)).map((id) => label + id);
    });
  }

  /** True as well for a path with no clear date. */
  isInRange(path: string, { range }: Pick<SourceContext, 'range'>): boolean {
    const start = this.period && (range.start ?? range.end) && this.#start(path, this.period);
    if (typeof start !== 'number') return true;
    return start >= (range.start?.getTime() ?? start) && start < (range.end?.getTime() ?? start + 1);
  }

  /** Throws if the path has no clear date. Nothing, if its Hive folders say that the date is NULL. */
  startOf(path: string): number | undefined {
    const { key, period } = this;
    const start = period && this.#start(path, period);
    if (typeof start !== 'string' || !period) return start as number | undefined;
    if (Object.values(folderValues(path)).includes(null)) return undefined;
    const remedy = this.#pattern
      ? 'correct its datePattern'
      : `give a datePattern such as '${EXAMPLE_PATTERNS[period]}'`;
    throw new UsageError(`${key} is loaded by ${period}, and ${path} ${start}: rename it, or ${remedy}.`);
  }

  /** Each file with its partition. Those whose date or key is NULL are reported, and left out. */
  place<File extends { path: string; start?: number | undefined }>(
    files: readonly File[],
    { report }: Pick<SourceContext, 'report'>,
  ): [File, FilePartition][] {
    const { key } = this;
    const unplaced: string[] = [];
    const placed = files.flatMap((file): [File, FilePartition][] => {
      const { path, start = this.startOf(path) } = file;
      const values = folderValues(path);
      const absent = this.keys.find((name) => !Object.hasOwn(values, name));
      if (absent !== undefined) {
        throw new UsageError(`${key} is loaded by ${absent}, so ${path} needs a folder such as ${absent}=north.`);
      }
      const keys = Object.fromEntries(this.keys.map((name) => [name, values[name] ?? '']));
      if (!Object.values(keys).includes('') && (start !== undefined || !this.period)) return [[file, { start, keys }]];
      unplaced.push(path);
      return [];
    });
    if (unplaced.length > 0) {
      report({
        code: 'unplacedRows',
        count: unplaced.length,
        message: `It has no partition for ${listSome(unplaced)}, whose folder says that the key or the date is NULL`,
        remedy: 'give those rows a value, or declare the folder as a column and not as a partition',
      });
    }
    return placed;
  }
}
