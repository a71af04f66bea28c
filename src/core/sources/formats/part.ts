// One file of a chunk, from its bytes to the layout by which DuckDB scans its fields.
import type { Database } from '../../engine/session.js';
import { HEAD_BYTES, withHead } from '../files/bytes.js';
import type { InputFile } from '../files/file-source.js';
import type { Facts } from './convert/conventions.js';
import { type Reject, Unreadable } from './faults.js';
import { FileFields } from './fields.js';
import type { Layout } from './layout.js';
import type { Shape, Target } from './shape.js';
import { RecordLocator, type RecordSink, RecordStager } from './sinks.js';
import { splitCsv } from './split/csv.js';
import type { Split, SplitJob } from './split/job.js';
import { splitJson } from './split/json.js';
import { locateByLine } from './split/lines.js';
import { splitParquet } from './split/parquet.js';
import type { Staging } from './staging.js';
import type { LocalFile, LocalText } from './text/local-text.js';

const SPLITTERS: Record<InputFile['format'], (job: SplitJob, db: Database) => Promise<Split>> = {
  csv: splitCsv,
  json: splitJson,
  parquet: splitParquet,
  xml: async (job) => (await import('./split/xml.js')).splitXml(job),
  xlsx: async (job) => (await import('./split/xlsx.js')).splitWorkbook(job),
};

/** What the files of a chunk share while they are split. */
export interface Splitting {
  shape: Shape;
  options: SplitJob['options'];
  db: Database;
  scratch: string;
  /** Takes all the records of the files that DuckDB cannot read in place. */
  staging: Staging;
  /** Takes the first records of the others. */
  heads: Staging;
  /** By key, so that thousands of like files keep one in memory. */
  layouts: Map<string, Layout>;
  progress(part: Part, share: number): void;
}

export class Part {
  layout!: Layout;
  split: Omit<Split, 'layout'> = {};
  /** Those that its syntax causes. Values are judged later, in SQL. */
  rejects: Reject[] = [];
  isEmpty = true;
  readonly facts: Facts = new Map();
  /** Whether `facts` covers the whole file, and not only its start. */
  isSurveyed = false;
  /** The keys of its fields that no column reads, if it lacks a column. */
  otherKeys: readonly string[] = [];

  readonly local: Omit<LocalFile, 'head'> & Partial<Pick<LocalText, 'damage'>>;
  /** Kept only until the file has been opened. */
  #head: Buffer | undefined;

  constructor(
    readonly number: number,
    readonly file: InputFile,
    { head, ...local }: LocalFile,
    readonly splitting: Splitting,
  ) {
    this.local = local;
    this.#head = head;
  }

  get path(): string {
    return this.split.path ?? this.local.path;
  }

  get isHeadWhole(): boolean {
    return this.local.bytes <= HEAD_BYTES;
  }

  has({ column }: Target): boolean {
    return this.facts.has(`has ${column}`);
  }

  /** The text that its folders give a column that it lacks. Nothing if they give none. */
  folderValue(target: Target): string | null | undefined {
    if (this.has(target)) return undefined;
    return Object.entries(this.file.values).find(([name]) => this.splitting.shape.match(name)?.target === target)?.[1];
  }

  /**
   * Finds the layout from the start of the file if it can, and otherwise stages the file. So it does with one of many
   * small files: all its records are in its start, and DuckDB would only open it to split them again.
   */
  async open(isOneOfMany: boolean): Promise<void> {
    const { format } = this.file;
    const isSmallText = this.isHeadWhole && format !== 'parquet';
    await (format === 'xml' || format === 'xlsx' || (isOneOfMany && isSmallText) ? this.stage() : this.#findLayout());
    this.#head = undefined;
  }

  async #findLayout(): Promise<void> {
    const { heads, layouts } = this.splitting;
    const layout = await this.#split(heads, true);
    if (!layout || this.rejects.length > 0 || this.isEmpty) return this.stage();
    this.layout = layouts.get(layout.key) ?? layout;
    layouts.set(layout.key, this.layout);
  }

  /** The repair step: splits the whole file in JavaScript, which is slower than DuckDB, but tolerant and knows lines. */
  async stage(): Promise<void> {
    await this.#split(this.splitting.staging, false);
    this.layout = this.splitting.staging.layout;
  }

  /** Gives rejects their lines and their text, where `line` is so far their number among the file's records. */
  async locate<Found extends Reject>(rejects: readonly Found[]): Promise<Found[]> {
    const sink = new RecordLocator(this.#newFields(), new Set(rejects.map(({ line }) => line)));
    const { hasLaterHeader } = await this.#run(
      sink,
      false,
      this.layout.isByLine ? (job) => locateByLine(job, sink) : undefined,
    );
    if (hasLaterHeader || sink.rejects.length > 0 || sink.found.size < rejects.length)
      throw new Error('The file needs repair');
    return rejects.map((reject) => ({ ...reject, ...sink.found.get(reject.line) }));
  }

  #newFields(): FileFields {
    return new FileFields(this.splitting.shape.withFolders(Object.keys(this.file.values)));
  }

  async #run(sink: RecordSink, isHeadOnly: boolean, split = SPLITTERS[this.file.format]): Promise<Split> {
    const { options, db, scratch, progress } = this.splitting;
    const { path, bytes } = this.local;
    const head = this.#head ?? withHead(path).head;
    const job = {
      path,
      bytes,
      head,
      scratch,
      options,
      sink,
      isHeadOnly,
      progress: (share: number) => progress(this, share),
    };
    try {
      return bytes === 0 ? {} : await split(job, db);
    } catch (error) {
      throw error instanceof Unreadable ? error.inFile(this.file) : error;
    }
  }

  async #split(staging: Staging, isHeadOnly: boolean): Promise<Layout | undefined> {
    const { shape } = this.splitting;
    let layout: Layout | undefined;
    const [fields, start] = [this.#newFields(), staging.length];
    do {
      if (fields.isOutdated) staging.truncate(start);
      fields.isOutdated = false;
      const sink = new RecordStager(fields, staging, this.number);
      ({ layout, ...this.split } = await this.#run(sink, isHeadOnly));
      [this.rejects, this.isEmpty] = [sink.rejects, sink.count === 0];
    } while (fields.isOutdated);

    this.facts.clear();
    this.isSurveyed = false;
    const found = fields.shape.targets.filter((target) => fields.sourcesOf(target).length > 0);
    for (const { column } of found) this.facts.set(`has ${column}`, { text: '', line: undefined });
    this.otherKeys = found.length < shape.targets.length ? fields.otherKeys : [];
    return layout;
  }
}
