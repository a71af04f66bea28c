import { type Sql, sql } from '../engine/sql.js';
import type { Asset } from '../graph/model.js';
import type { DataFile } from '../graph/provenance.js';
import type { NewFile } from '../lake/add.js';
import type { Scanner } from '../lake/scan.js';
import type { Table } from '../lake/table.js';
import { scanNewFiles } from './transform.js';
import { tableSchema } from './workspace.js';

/** An output's rows as they would be committed. */
export interface Candidate {
  rows: Sql;
  count: number;
  /** Whether the files' statistics already show that a column has no NULL. */
  hasNoNulls(column: string): boolean;
}

/** The files of one partition after a commit, by where they are now. */
export interface CandidateFiles {
  /** Live in the table. */
  kept: readonly DataFile[];
  /** In the lake's staging folder. */
  staged: readonly NewFile[];
  /** On this worker's disk. */
  local: readonly NewFile[];
}

const hasRows = ({ rows }: { rows: number }): boolean => rows > 0;
const pathsOf = (files: readonly NewFile[]): string[] => files.filter(hasRows).map(({ path }) => path);

export async function scanCandidate(
  scanner: Scanner,
  table: Table,
  asset: Asset,
  partition: string,
  { kept, staged, local }: CandidateFiles,
): Promise<Candidate> {
  const paths = [...(await scanner.localize(table, pathsOf(staged))), ...pathsOf(local)];
  const added = scanNewFiles(asset, partition, paths);
  const staying = kept.some(hasRows) && (await scanner.scan(table, tableSchema(asset), kept));
  const newFiles = [...staged, ...local];
  return {
    rows: staying ? sql`(FROM ${added} UNION ALL FROM ${staying})` : added,
    count: [...kept, ...newFiles].reduce((sum, { rows }) => sum + rows, 0),
    hasNoNulls: (column) => !staying && newFiles.every((file) => file.statistics[column]?.nulls === 0),
  };
}
