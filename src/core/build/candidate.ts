import type { Asset } from '../define/model.js';
import { type Sql, sql } from '../engine/sql.js';
import { type NewFile, readAdd, writeAdd } from '../lake/add.js';
import { tableSchema } from '../lake/asset-table.js';
import type { Version } from '../lake/provenance.js';
import type { Scanner } from '../lake/scan.js';
import type { Table } from '../lake/table.js';
import type { StoredFile } from '../plan/lake-view.js';
import { scanNewFiles } from './transform.js';

/** A file as the partition would have it after the commit, by where it is now. */
export type CandidateFile = Version & {
  size: number;
  place: 'table' | 'staging' | 'scratch';
};

export function describeNewFile(asset: Asset, file: NewFile, place: 'staging' | 'scratch'): CandidateFile {
  return { ...readAdd(writeAdd({ ...file, path: '' }, tableSchema(asset), {}, {})), path: file.path, place };
}

/** An output's rows as they would be committed. Files are opened only when they are asked for. */
export class Candidate {
  readonly files: CandidateFile[];

  constructor(
    readonly asset: Asset,
    readonly partition: string,
    files: readonly CandidateFile[],
    readonly lake?: { scanner: Scanner; table: Table },
  ) {
    this.files = files.filter(({ rows }) => rows > 0);
  }

  get count(): number {
    return this.files.reduce((sum, { rows }) => sum + rows, 0);
  }

  async rows(files: readonly CandidateFile[] = this.files): Promise<Sql> {
    const at = (place: CandidateFile['place']): CandidateFile[] => files.filter((file) => file.place === place);
    const pathsAt = (place: CandidateFile['place']): string[] => at(place).map(({ path }) => path);
    const staged = (await this.lake?.scanner.localize(this.lake.table, pathsAt('staging'))) ?? [];
    const added = scanNewFiles(this.asset, this.partition, [...staged, ...pathsAt('scratch')]);
    if (!this.lake || at('table').length === 0) return added;
    const kept = await this.lake.scanner.scan(
      this.lake.table,
      tableSchema(this.asset),
      at('table') as unknown as StoredFile[],
    );
    return sql`(FROM ${added} UNION ALL FROM ${kept})`;
  }
}

/** The files in groups such that no value of the column is in two groups, as far as their statistics show. */
export function disjointGroups<File extends Version>(files: readonly File[], column: string): File[][] {
  if (files.some(({ bounds, isForeign }) => !bounds[column] || isForeign)) return [[...files]];
  // Any file with NULLs may share them with another.
  const spanOf = ({ bounds, notNull }: File): [number, number] => {
    const [first, last] = bounds[column] as [number, number];
    return [notNull.includes(column) ? first : Number.NEGATIVE_INFINITY, last];
  };
  const groups: File[][] = [];
  let end = Number.NaN;
  for (const file of files.toSorted((a, b) => spanOf(a)[0] - spanOf(b)[0] || 0)) {
    const [first, last] = spanOf(file);
    if (first <= end) groups.at(-1)?.push(file);
    else groups.push([file]);
    end = first <= end ? Math.max(end, last) : last;
  }
  return groups;
}
