import type { Allowance } from '../common/diagnostics.js';
import { digest } from '../common/digest.js';
import { isUsageError } from '../common/errors.js';
import { memoize } from '../common/memoize.js';
import { textsOf } from '../define/compiled-step.js';
import type { Asset, ColumnsRead, Step, StepCode } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import { findVolatile } from '../engine/analysis/parse.js';
import type { Provenance } from '../lake/provenance.js';
import type { Recipe } from '../lake/recipe.js';
import { allowanceOf } from './allowance.js';
import { compileProject } from './compile-project.js';
import { mayHaveCorrectedFault } from './corrected-faults.js';
import {
  checksFingerprint,
  checkTexts,
  codeFingerprint,
  type KeyOf,
  lineageDigest,
  normalFingerprint,
} from './fingerprints.js';
import { type LoadedProject, StepReader } from './reader.js';
import {
  decodeDependency,
  projectFolderOf,
  shortName,
  stampOfDependency,
  versionOf,
  versionOfSqlFiles,
} from './reads/dependencies.js';
import { localPath } from './reads/file-digests.js';
import { filesOfSql } from './reads/sql-files.js';
import { mayReadSetting } from './setting-names.js';

export type { StepReader };

/** The part of a recipe that does not depend on the lake. */
export type CodeRecipe = Omit<Recipe, 'inputs'>;

type BuiltRecipe = CodeRecipe & Pick<Provenance, 'builtInFormat'>;

export type CodeChange =
  | { kind: 'code changed' | 'file changed' | 'built with a fault that has been corrected' }
  | { kind: 'setting changed' | 'variable changed' | 'file changed'; name: string };

/** The worker's code and settings as they are for one run, and the files as they are now. */
export interface Code {
  recipe(step: Step, partition: string): CodeRecipe;
  checks(asset: Asset, partition: string): string;
  /** Whether a check reads the clock, so that its result holds only for the run that got it. False outside a run. */
  checksInEachRun(asset: Asset, partition: string): boolean;
  /** What a step's queries read of an input. Nothing means all columns, as for a transform. */
  columnsRead(step: Step, partition: string, input: string): ColumnsRead | undefined;
  allowance(step: Step): Allowance;
  /** Why what was built by one recipe is not what the code would make now. The inputs are not its concern. */
  changes(step: Step, built: BuiltRecipe, wanted: CodeRecipe): CodeChange[];
}

/** The local files that some SQL names. */
interface NamedFiles {
  patterns: string[];
  /** Whether the rows may show the files' names. */
  withNames: boolean;
}

const RUNS_KEPT = 4;
const NO_CODE: StepCode = { kind: 'sql', shared: {}, outputs: {} };
const SHOWS_NAMES = /filename|\bglob\b|read_text|read_blob|parquet_\w*(metadata|schema)/i;

function namedFiles(texts: readonly (string | undefined)[]): NamedFiles | undefined {
  const patterns = [...new Set(texts.flatMap((text) => filesOfSql(text ?? '').reads))].sort().map(localPath);
  return patterns.length > 0 ? { patterns, withNames: texts.some((text) => SHOWS_NAMES.test(text ?? '')) } : undefined;
}

const versions = new Map<string, string>();

/** A plan is made without a pause, so it looks at each file once. The next plan looks again. */
function untilNextPause(key: string, compute: () => string): string {
  if (versions.size === 0) queueMicrotask(() => versions.clear());
  if (!versions.has(key)) versions.set(key, compute());
  return versions.get(key) as string;
}

function digestOfFiles({ patterns, withNames }: NamedFiles): string {
  return digest(
    patterns.map((pattern) =>
      untilNextPause(`sql ${withNames} ${pattern}`, () => versionOfSqlFiles(pattern, withNames)),
    ),
  );
}

/** Fingerprints a project's steps. Within a run, a partition's SQL is made once. */
export class ProjectCode {
  readonly #allowances = memoize<Step, Allowance>();
  readonly #runs = new Map<string, Code>();

  constructor(
    readonly project: LoadedProject,
    readonly keyOf?: KeyOf,
  ) {
    compileProject(project);
  }

  readerOf(step: Step): StepReader {
    return new StepReader(this.project, step);
  }

  allowanceOf(step: Step): Allowance {
    return this.#allowances(step, '', () => allowanceOf(step, this.readerOf(step).lookUp));
  }

  /** Whether a local file may make the step stale. */
  mayReadFiles(step: Step): boolean {
    return step.isTraced || this.create().recipe(step, step.partitioning.example).files !== undefined;
  }

  /** A step's code as text, with a name in the place of each secret. */
  describe(step: Step, id: string, reader = this.readerOf(step)): StepCode {
    const secret = (name: string): string | undefined => reader.secret(name) && `<secret ${name}>`;
    return step.code({ partition: partitionOf(step, id), setting: reader.setting, secret });
  }

  /**
   * One digest of a step's code, checks and settings, to tell whether two processes would build it alike. It is the
   * same on any machine: it covers no secret, no file, and no variable that a transform reads.
   */
  identify(step: Step): string {
    const { project } = this;
    const [id, reader, reach] = [step.partitioning.example, this.readerOf(step), project.reach.get(step)];
    const portable = (value: unknown): string =>
      JSON.stringify(value).replaceAll(JSON.stringify(projectFolderOf(step)).slice(1, -1), '');
    const checks = Object.values(step.outputs).map((asset) => [
      asset.checks.map(({ name, severity }) => [name, severity]),
      checkTexts(asset, id),
    ]);
    let code = NO_CODE;
    try {
      const secret = (name: string): string => `<secret ${name}>`;
      code = JSON.parse(portable(step.code({ partition: partitionOf(step, id), setting: reader.setting, secret })));
    } catch {
      // The query takes only partitions or settings that are real.
    }
    if (!step.isQuery)
      for (const name of project.settingNames?.(step.pipeline) ?? [])
        if (!reach || step.source || mayReadSetting(reach.text, name)) reader.setting(name);
    const options = [
      step.chunkBy,
      step.refreshMs,
      step.appendOnly,
      step.source?.chunks.toString(),
      this.allowanceOf(step).limits,
    ];
    return digest([
      this.#fingerprint(step, code),
      reach?.digest,
      portable(checks),
      reader.observed.settings,
      options,
      lineageDigest(step),
    ]);
  }

  forRun(id: string): Code {
    const code = this.#runs.get(id) ?? this.create({ isForRun: true });
    this.#runs.set(id, code);
    for (const old of [...this.#runs.keys()].slice(0, -RUNS_KEPT)) this.#runs.delete(old);
    return code;
  }

  /** The same with a partition's checks as they are now, so that a commit records the files that its checks read. */
  forAttempt(id: string, step: Step, partition: string): Code {
    const code = this.forRun(id);
    const atStart = new Map(Object.values(step.outputs).map((asset) => [asset, code.checks(asset, partition)]));
    return {
      ...code,
      checks: (asset, other) => (other === partition && atStart.get(asset)) || code.checks(asset, other),
    };
  }

  create({ isForRun = false } = {}): Code {
    const compiled = memoize<Step, { recipe: CodeRecipe; files: NamedFiles | undefined }>();
    const compiledChecks = memoize<
      Asset,
      { fingerprint: string; files: NamedFiles | undefined; isVolatile: boolean }
    >();
    const reads = memoize<Step, Record<string, ColumnsRead> | undefined>();
    const firstStamps = new Map<string, string>();
    /** Once a file is written during the run, nothing says which of its versions a check saw, so the next run checks again. */
    const editsOf = (name: string): string[] => {
      const stamp = untilNextPause(`stamp ${name}`, () => stampOfDependency({ kind: 'pattern', name }));
      if (!firstStamps.has(name)) firstStamps.set(name, stamp);
      return firstStamps.get(name) === stamp ? [] : [stamp];
    };
    const checksOf = (asset: Asset, id: string) =>
      compiledChecks(asset, id, () => {
        const texts = checkTexts(asset, id);
        const files = namedFiles(texts);
        files?.patterns.forEach(editsOf);
        return {
          fingerprint: checksFingerprint(asset, id),
          files,
          isVolatile: isForRun && texts.some((text, at) => asset.checks[at]?.kind === 'sql' && findVolatile(text)),
        };
      });
    return {
      recipe: (step, id) => {
        const { recipe, files } = compiled(step, id, () => {
          // Takes the stamps of the checks' files before any check runs.
          for (const asset of Object.values(step.outputs)) checksOf(asset, id);
          return this.#compile(step, id);
        });
        return files ? { ...recipe, files: digestOfFiles(files) } : recipe;
      },
      checks: (asset, id) => {
        const { fingerprint, files } = checksOf(asset, id);
        const ofFiles = files ? [digestOfFiles(files), ...files.patterns.flatMap(editsOf)] : [];
        return digest([fingerprint, this.allowanceOf(asset.step).limits, ...ofFiles]);
      },
      checksInEachRun: (asset, id) => checksOf(asset, id).isVolatile,
      columnsRead: (step, id, input) => reads(step, id, () => step.compiled.columnsRead(id))?.[input],
      allowance: (step) => this.allowanceOf(step),
      changes: (step, built, wanted) => this.#changes(step, built, wanted),
    };
  }

  /** A transform's reach covers its source. Its compiled text is left out, since that changes with the compiler. */
  #fingerprint(step: Step, code: StepCode, keyOf?: KeyOf): string {
    const isTraced = code.kind === 'function' && this.project.reach.has(step);
    return codeFingerprint(step, isTraced ? { ...code, version: '' } : code, keyOf);
  }

  #compile(step: Step, id: string): { recipe: CodeRecipe; files: NamedFiles | undefined } {
    const reader = this.readerOf(step);
    let code = NO_CODE;
    try {
      code = this.describe(step, id, reader);
    } catch (error) {
      // A query that throws fails its own asset when that is built, and not the whole plan.
      if (isUsageError(error)) throw error;
    }
    return {
      recipe: {
        code: this.#fingerprint(step, code, this.keyOf),
        normal: normalFingerprint(step, code, this.keyOf),
        reach: this.project.reach.get(step)?.digest,
        settings: reader.observed.settings,
      },
      files: namedFiles(textsOf(code)),
    };
  }

  #changes(step: Step, built: BuiltRecipe, wanted: CodeRecipe): CodeChange[] {
    const settings = Object.entries(built.settings ?? {})
      .filter(([name, value]) => value !== digest(this.project.settings.setting(step.pipeline, name) ?? null))
      .map(([name]): CodeChange => ({ kind: 'setting changed', name }));
    const isSameCode = built.code === wanted.code || (built.normal !== undefined && built.normal === wanted.normal);
    // A setting may be part of a query's text.
    if ((!isSameCode && settings.length === 0) || built.reach !== wanted.reach)
      return [...settings, { kind: 'code changed' }];
    if (mayHaveCorrectedFault(step, built, this.project.settings.lake))
      return [...settings, { kind: 'built with a fault that has been corrected' }];
    const dependencies = Object.entries(built.dependencies ?? {}).flatMap(([key, version]): CodeChange[] => {
      const dependency = decodeDependency(key, projectFolderOf(step));
      if (version === untilNextPause(`${dependency.kind} ${dependency.name}`, () => versionOf(dependency))) return [];
      return [{ kind: dependency.kind === 'variable' ? 'variable changed' : 'file changed', name: shortName(key) }];
    });
    const changes = [...settings, ...dependencies];
    return changes.length === 0 && built.files !== wanted.files ? [{ kind: 'file changed' }] : changes;
  }
}
