// Observes one run of a step's code, and records the files and variables that it reads.
import { readdirSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { UsageError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import { OUTPUT_FOLDER } from '../../define/artifact.js';
import type { Step } from '../../define/model.js';
import { findVolatile } from '../../engine/analysis/parse.js';
import { isSql, type Sql } from '../../engine/sql.js';
import { formatLocation, locationOfFrame } from '../binding/location.js';
import { isBelow, projectFrames } from '../frames.js';
import type { Reach } from '../reach/tracer.js';
import type { Caller } from './callers.js';
import { type Dependency, Read } from './dependencies.js';
import { impliedVariables } from './environment.js';
import { localPath } from './file-digests.js';
import type { Access } from './hooks.js';
import { filesOfSql } from './sql-files.js';
import {
  explainUntracked,
  mayReadOutside,
  mayUseClock,
  saysWhenToRebuild,
  type Untracked,
  volatileUse,
} from './untracked.js';
import { Accesses, allSites, currentFrames, keyOf, type StepListener, startWatching, stepListener } from './watch.js';

type Context = Parameters<Step['run']>[1];

/** More files of one folder are recorded as all of its files, to keep the lake's log small. */
const FILES_PER_FOLDER = 50;
const CHUNK_DEPTH = 4;

/** What the step's modules have read earlier, and may still hold. */
function keptAccesses(reach: Reach | undefined): Accesses[] {
  return [...allSites()].filter((site) => reach?.mayKeep(site)).map(({ accesses }) => accesses);
}

/** Why a step must not run, as far as that is known before it does. */
export function findUntracked(step: Step, reach: Reach | undefined): Untracked | undefined {
  if (saysWhenToRebuild(step)) return undefined;
  if (reach?.unreadable || mayReadOutside(step) || step.makesFiles) return reach?.unreadable;
  const volatile = mayUseClock(step) ? undefined : reach?.volatile;
  return reach?.untracked ?? keptAccesses(reach).find(({ untracked }) => untracked)?.untracked ?? volatile;
}

function stringsIn(value: unknown, depth = CHUNK_DEPTH): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null || depth === 0 || ArrayBuffer.isView(value)) return [];
  return Object.values(value).flatMap((inner) => stringsIn(inner, depth - 1));
}

const escapeGlob = (path: string): string => path.replace(/[*?[]/g, '[$&]');

export class Observer implements StepListener {
  readonly #direct = new Accesses();
  /** The files, folders and variables that the step has written. */
  readonly #written = new Set<string>();
  /** Folders whose files are the step's own or Ingot's. */
  readonly #ownFolders: string[];
  /** The SQL of tables that Ingot has handed to the step, which reads the lake's files. */
  readonly #relations: string[] = [];
  /** The files that the chunk's data names are covered by the chunk's version. */
  #chunkNames: Set<string> | undefined;
  #volatileSql: Untracked | undefined;
  #hasReadOutside = false;

  constructor(
    readonly step: Step,
    readonly reach: Reach | undefined,
    readonly context: Context,
    ownFolders: readonly string[],
  ) {
    this.#ownFolders = ownFolders.map((folder) => resolve(folder));
  }

  /** A transform's first use of the clock or of random numbers. A source's chunks have versions, which stand for it. */
  get #volatile(): Untracked | undefined {
    return this.step.source ? undefined : (this.reach?.volatile ?? this.#volatileSql);
  }

  /**
   * After the run: whether its rows go out of date as time passes, also in a past period. What it has fetched is a
   * snapshot, which today's answer must not replace. An artifact without a refresh is an effect, and is not repeated.
   */
  get followsClock(): boolean {
    const { step, reach } = this;
    if (!this.#volatile || !mayUseClock(step) || this.#hasReadOutside || reach?.untracked) return false;
    return !keptAccesses(reach).some(({ untracked }) => untracked);
  }

  #isOwn({ kind, name }: Dependency): boolean {
    if (kind === 'variable') return this.step.isQuery || this.#written.has(`variable ${name}`);
    // sql.paths puts a wildcard character in brackets.
    const path = resolve(kind === 'pattern' ? name.replace(/\[([*?[])\]/g, '$1') : name);
    // mkdtemp fills in the question marks.
    const isIn = (folder: string): boolean =>
      folder.endsWith('??????')
        ? path.length >= folder.length && path.startsWith(folder.slice(0, -6))
        : isBelow(folder, path);
    if (this.#written.has(`file ${path}`) || this.#written.has(`${kind} ${path}`) || this.#ownFolders.some(isIn))
      return true;
    this.#chunkNames ??= new Set(this.step.source ? stringsIn(this.context.chunk) : []);
    const segments = path.split(sep);
    return [name, ...segments.map((_, at) => segments.slice(at).join('/'))].some((end) => this.#chunkNames?.has(end));
  }

  knows(dependency: Dependency): boolean {
    return this.#direct.reads.has(keyOf(dependency)) || this.#isOwn(dependency);
  }

  hear(access: Access, { isInProject }: Pick<Caller, 'isInProject'>): void {
    if (access.kind === 'environment') this.#direct.hasListedEnvironment = true;
    else if (access.kind === 'untracked') {
      // Whatever a query's function fetches is in its SQL, and so in its fingerprint.
      if (!this.step.isQuery) this.#noteUntracked(access.what, access.canThrow && isInProject);
    } else {
      const { dependency } = access;
      if (access.kind === 'read') this.#noteRead(dependency);
      else if (dependency.kind === 'tree') this.#ownFolders.push(resolve(dependency.name));
      else
        this.#written.add(
          dependency.kind === 'variable' ? keyOf(dependency) : `${dependency.kind} ${resolve(dependency.name)}`,
        );
    }
  }

  #noteRead(dependency: Dependency): void {
    if (!this.knows(dependency)) this.#direct.reads.set(keyOf(dependency), new Read(dependency));
  }

  #noteUntracked(what: string, mayThrow: boolean): void {
    this.#hasReadOutside = true;
    if (mayReadOutside(this.step)) return;
    this.#direct.untracked ??= { what, frame: currentFrames()[0] };
    // An artifact may be an effect elsewhere, which shows only at its end. The caller adds the location.
    if (mayThrow && !this.step.makesFiles) throw new UsageError(explainUntracked(this.step, what));
  }

  #noteSql(statement: unknown): void {
    if (!isSql(statement)) return;
    const text = this.#relations.reduce((rest, relation) => rest.replaceAll(relation, ' ingot_table '), statement.text);
    const { reads, writes, untracked } = filesOfSql(text);
    for (const name of writes) this.#ownFolders.push(resolve(localPath(name)));
    for (const name of reads) this.#noteRead({ kind: 'pattern', name: localPath(name) });
    if (untracked) this.#noteUntracked(untracked, true);
    const call = this.step.isQuery || this.step.source || this.#volatile ? undefined : findVolatile(text);
    if (call) this.#volatileSql = volatileUse(call, currentFrames()[0] ?? projectFrames(this.step.declaredAt)[0]);
  }

  /** The context, with the step's SQL observed and Ingot's own work not. Each function returns Ingot's own promise. */
  #observedContext(): Context {
    const { db, write, files, progress } = this.context;
    const unobserved = <T>(work: () => T): T => stepListener.during(undefined, work);
    const withSql = <T>(statement: unknown, work: () => T): T => {
      this.#noteSql(statement);
      return work();
    };
    return {
      ...this.context,
      db: {
        load: (columns, batches) => db.load(columns, batches),
        run: (statement) => withSql(statement, () => db.run(statement)),
        rows: <R>(query: Sql) => withSql(query, () => db.rows<R>(query)),
        batches: (query) => withSql(query, () => db.batches(query)),
      },
      write: (output, rows) => withSql(rows, () => write(output, rows)),
      files: (rows) => unobserved(() => files(rows)),
      progress: (message, share) => unobserved(() => progress(message, share)),
    };
  }

  #refuse(untracked: Untracked | undefined): void {
    if (!untracked) return;
    throw new UsageError(
      explainUntracked(this.step, untracked.what) + formatLocation(locationOfFrame(untracked.frame)),
    );
  }

  /** An artifact that leaves no file is an effect elsewhere, and has no content that could be out of date. */
  #isEffect(): boolean {
    return this.step.makesFiles && readdirSync(join(this.context.scratch, OUTPUT_FOLDER)).length === 0;
  }

  /** Runs the step, and returns the version of each dependency as it was read. */
  async run(inputs: Record<string, Sql>): Promise<[Dependency, string][]> {
    const { step, reach } = this;
    startWatching();
    this.#refuse(findUntracked(step, reach));
    this.#relations.push(...Object.values(inputs).map(({ text }) => text));
    try {
      await stepListener.during(this, () => step.run(inputs, this.#observedContext()));
    } catch (error) {
      // The code may have caught the refusal, and thrown an error of its own.
      if (!step.makesFiles) this.#refuse(this.#direct.untracked);
      throw error;
    }
    const all = [...keptAccesses(reach), this.#direct];
    if (!mayReadOutside(step) && !this.#isEffect())
      this.#refuse(all.findLast(({ untracked }) => untracked)?.untracked ?? reach?.untracked);
    if (this.#volatile && !mayUseClock(step) && !this.#isEffect()) this.#refuse(this.#volatile);
    const implied = impliedVariables(
      reach?.text ?? '',
      all.some(({ hasListedEnvironment }) => hasListedEnvironment),
    );
    const reads = [
      ...implied.map((name) => new Read({ kind: 'variable', name })),
      ...all.flatMap(({ reads }) => [...reads.values()]),
    ];
    return summarize(reads.filter(({ dependency }) => !this.#isOwn(dependency)));
  }
}

/** Two reads of one dependency that saw different versions give a version that nothing ever has. */
function summarize(reads: readonly Read[]): [Dependency, string][] {
  const versions = groupBy(reads, ({ dependency }) => keyOf(dependency)).map(([, same]): [Dependency, string] => [
    (same[0] as Read).dependency,
    [...new Set(same.map((read) => read.version()))].join(),
  ]);
  const folderOf = ([{ kind, name }]: [Dependency, string]): string =>
    kind === 'file' || kind === 'entry' || (kind === 'pattern' && !/[*?[]/.test(name)) ? dirname(name) : '';
  return groupBy(versions, folderOf).flatMap(([folder, files]) => {
    const isCurrent = ([dependency, version]: [Dependency, string]): boolean =>
      new Read(dependency).version() === version;
    if (folder === '' || files.length <= FILES_PER_FOLDER) return files;
    const all = new Read({ kind: 'pattern', name: join(escapeGlob(folder), '*') });
    return files.every(isCurrent) ? [[all.dependency, all.version()]] : files;
  });
}
