import { all } from '../define/inputs.js';
import type { Asset, Input, Partition } from '../define/model.js';
import type { MergeChunk } from '../define/newest.js';
import { partitionOf } from '../define/partition-of.js';
import { ALL_TIME, type Interval } from '../define/partitions.js';
import { FULL_RANGE, type Narrowing, narrowingOf, rowsIn, timeLiteral } from '../define/ranges.js';
import type { Zone } from '../define/zones.js';
import { type Sql, sql } from '../engine/sql.js';
import { tableSchema } from '../lake/asset-table.js';
import type { Lake } from '../lake/lake.js';
import type { Scanner } from '../lake/scan.js';
import type { LakeView, StoredFile } from './lake-view.js';
import { isReadByDate, mayHold, timesRead } from './mapping.js';
import { planUpdate } from './merge.js';
import type { Subject } from './staleness.js';

/** A row of this many bytes in Parquet counts as one row, and a wider one as more. */
const ROW_BYTES = 50;

/** The size of some files in rows, as a measure of the memory that working on them takes. */
export function loadOf(files: readonly { rows: number; size: number }[]): number {
  return files.reduce((sum, { rows, size }) => sum + Math.max(rows, rows > 1000 ? size / ROW_BYTES : 0), 0);
}

/** Narrows an input's files to the rows that the partition asked for. */
export function narrow(input: Input, rows: Sql, partition: Pick<Partition, 'start' | 'end'> & { zone?: Zone }): Sql {
  if (input.kind !== 'time') return rows;
  const { start, end } = timesRead(input, { ...partition, start: +partition.start, end: +partition.end });
  const [column, isDate] = [sql.id(input.column), isReadByDate(input)];
  return sql`(FROM ${rows} WHERE ${column} >= ${timeLiteral(start, isDate)} AND ${column} < ${timeLiteral(end, isDate)})`;
}

/** Some files of a table, of which a chunk reads the rows in its range. */
export interface Reading {
  /** The input's name. */
  name: string;
  asset: Asset;
  files: StoredFile[];
  narrowing: Narrowing | undefined;
}

/** Finds and opens what a partition, or a range of it, reads. */
export class Inputs {
  constructor(
    readonly lake: Lake,
    readonly view: LakeView,
    readonly subject: Subject,
  ) {}

  #reading(name: string, range: Interval, own?: Asset): Reading {
    const { step, partition } = this.subject;
    const input = step.inputs[name] as Input;
    const narrowing = narrowingOf(step, name, range);
    const files = own
      ? this.view.stored(own, partition)
      : this.view.filesRead(input, step.partitioning.point(partition));
    const isNeeded = (file: StoredFile): boolean => file.rows > 0 && (!narrowing || mayHold(file, narrowing));
    return { name, asset: own ?? input.asset, files: files.filter(isNeeded), narrowing };
  }

  /** One for each input. For a keyed table that can be brought up to date: the new files, and then each of its outputs. */
  readings(range: Interval): Reading[] {
    const { step } = this.subject;
    const readings = Object.keys(step.inputs).map((name) => this.#reading(name, range));
    const update = step.mergeBy === undefined ? undefined : planUpdate(this.subject, range);
    const [input] = readings;
    if (!update || !input) return readings;
    const own = Object.values(step.outputs).map((output) => this.#reading(input.name, range, output));
    return [{ ...input, files: input.files.filter(update.mustRead) }, ...own];
  }

  async scan(scanner: Scanner, { name, asset, files, narrowing }: Reading): Promise<Sql> {
    const { step, partition } = this.subject;
    const rows = await scanner.scan(this.lake.table(asset.key), tableSchema(asset), files);
    return rowsIn(narrow(step.inputs[name] as Input, rows, partitionOf(step, partition)), narrowing);
  }

  /** All that the partition, or a range of it, reads of one input. */
  whole(scanner: Scanner, name: string, range = FULL_RANGE): Promise<Sql> {
    return this.scan(scanner, this.#reading(name, range));
  }

  /** The table that a `references` check looks in. Without it, the check is skipped. */
  target(scanner: Scanner, asset: Asset): Promise<Sql | undefined> {
    return scanner.scan(this.lake.table(asset.key), tableSchema(asset), this.view.filesRead(all(asset), ALL_TIME));
  }

  /** Local paths for the files of an artifact. */
  localize(scanner: Scanner, paths: readonly string[]): Promise<string[]> {
    return scanner.localize(this, paths);
  }

  async relations(scanner: Scanner, range: Interval): Promise<Record<string, Sql>> {
    const relations: Record<string, Sql> = {};
    for (const reading of this.readings(range)) {
      const rows = await this.scan(scanner, reading);
      const { picked } = this.subject.step.inputs[reading.name] as Input;
      relations[reading.name] = picked ? sql`(SELECT ${sql.join(picked.map(sql.id))} FROM ${rows})` : rows;
    }
    return relations;
  }

  /** The whole input is opened only if it is asked for, since a bucket's files must be fetched. */
  async mergeChunk(scanner: Scanner, range: Interval): Promise<MergeChunk> {
    const [input, ...outputs] = this.readings(range) as [Reading, ...Reading[]];
    const everything = (): Promise<Sql> => this.scan(scanner, this.#reading(input.name, range));
    const update = planUpdate(this.subject, range);
    if (!update) return { everything };
    const own: Record<string, Sql> = {};
    for (const [index, name] of Object.keys(this.subject.step.outputs).entries()) {
      own[name] = await this.scan(scanner, outputs[index] as Reading);
    }
    return { everything, update: { own, rows: await this.scan(scanner, input), replaced: update.replaced } };
  }
}
