import type { Allowance } from '../common/diagnostics.js';
import { digest } from '../common/digest.js';
import { isUsageError } from '../common/errors.js';
import { memoize } from '../common/memoize.js';
import type { Asset, QueryContext, Step, StepCode } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import type { Observed, Recipe } from '../lake/recipe.js';
import { allowanceOf } from './allowance.js';
import { checksFingerprint, codeFingerprint, lineageDigest } from './fingerprints.js';
import { LocalFiles, namedFiles } from './local-files.js';
import type { Reach } from './reach/tracer.js';

const RUNS_KEPT = 4;

export interface LoadedProject {
  reach: ReadonlyMap<Step, Reach>;
  settings: { setting(pipeline: string, name: string): string | undefined };
}

/** The settings that one piece of work reads, and a record of which they were. */
export class StepReader implements Pick<QueryContext, 'setting' | 'secret'> {
  /** For each that was read, the digest of its value. */
  read: Record<string, string> | undefined;

  constructor(
    readonly step: Step,
    readonly lookUp: (name: string) => string | undefined,
    readonly secret: (name: string) => string | undefined,
  ) {}

  get observed(): Observed {
    return { settings: this.read };
  }

  /** Runs the step's code for one chunk. */
  during<T>(work: () => Promise<T>): Promise<T> {
    return work();
  }

  /** Runs the step's code for one chunk, and observes what it reads. */
  readonly run: Step['run'] = (inputs, context) => this.step.run(inputs, context);

  readonly setting = (name: string): string | undefined => {
    const value = this.lookUp(name);
    this.read = { ...this.read, [name]: digest(value ?? null) };
    return value;
  };
}

/** Fingerprints a project's steps. Within a run, a partition's fingerprint is worked out once. */
export class ProjectCode {
  /** The values that code has asked for as secrets, to be hidden in messages. */
  readonly secrets = new Set<string>();
  readonly #files = new LocalFiles();
  readonly #allowances = memoize<Step, Allowance>();
  readonly #runs = new Map<string, Code>();

  constructor(readonly project: LoadedProject) {}

  /** Whether a local file may make the step stale. */
  mayReadFiles(step: Step): boolean {
    return step.isTraced || this.create().recipe(step, step.partitioning.example).files !== undefined;
  }

  settingsOf(step: Step): StepReader {
    return this.readerOf(step);
  }

  readerOf(step: Step): StepReader {
    const { pipeline } = step;
    const lookUp = (name: string): string | undefined => this.project.settings.setting(pipeline, name);
    return new StepReader(step, lookUp, (name) => {
      const value = lookUp(name);
      if (value) this.secrets.add(value);
      return value;
    });
  }

  allowanceOf(step: Step): Allowance {
    return this.#allowances(step, '', () => allowanceOf(step, this.settingsOf(step).lookUp));
  }

  #changes(step: Step, built: CodeRecipe, wanted: CodeRecipe): CodeChange[] {
    const { lookUp } = this.settingsOf(step);
    const differs = (before: string | undefined, now: string | undefined): boolean =>
      before !== undefined && before !== now;
    const settings = Object.entries(built.settings ?? {})
      .filter(([name, value]) => value !== digest(lookUp(name) ?? null))
      .map(([name]): CodeChange => ({ kind: 'setting changed', name }));
    // A setting may be part of a query's text.
    if ((built.code !== wanted.code && settings.length === 0) || differs(built.reach, wanted.reach))
      return [...settings, { kind: 'code changed' }];
    return differs(built.files, wanted.files) && settings.length === 0 ? [{ kind: 'file changed' }] : settings;
  }

  forRun(id: string): Code {
    const code = this.#runs.get(id) ?? this.create();
    this.#runs.set(id, code);
    for (const old of [...this.#runs.keys()].slice(0, -RUNS_KEPT)) this.#runs.delete(old);
    return code;
  }

  /** One digest of all that a step does, to tell whether two processes have the same code for it. */
  identify(step: Step): string {
    const id = step.partitioning.example;
    const checks = Object.values(step.outputs).map((asset) => checksFingerprint(asset, id));
    try {
      const { code, reach } = this.#recipe(step, id, () => '');
      return digest([code, reach, checks, lineageDigest(step)]);
    } catch {
      // The query takes only partitions or settings that are real.
      return digest([checks, lineageDigest(step)]);
    }
  }

  /** A step's code as text, with a name in the place of each secret. */
  describe(step: Step, id: string, settings = this.settingsOf(step)): StepCode {
    const secret = (name: string): string | undefined => settings.secret(name) && `<secret ${name}>`;
    return step.code({ partition: partitionOf(step, id), setting: settings.setting, secret });
  }

  /** The code and the files as they are now. */
  create(): Code {
    const [recipes, checks, files] = [
      memoize<Step, CodeRecipe>(),
      memoize<Asset, string>(),
      memoize<LocalFiles, string>(),
    ];
    const versionOf = (pattern: string): string => files(this.#files, pattern, () => this.#files.versionOf(pattern));
    return {
      recipe: (step, id) => recipes(step, id, () => this.#recipe(step, id, versionOf)),
      checks: (asset, id) =>
        checks(asset, id, () => digest([checksFingerprint(asset, id), this.allowanceOf(asset.step).limits])),
      allowance: (step) => this.allowanceOf(step),
      changes: (step, built, wanted) => this.#changes(step, built, wanted),
    };
  }

  /** A query that throws fails its own asset when that is built, and not the whole plan. */
  #describeOrBlank(step: Step, id: string, settings: StepReader): StepCode {
    try {
      return this.describe(step, id, settings);
    } catch (error) {
      if (isUsageError(error)) throw error;
      return { kind: 'sql', shared: {}, outputs: {} };
    }
  }

  #recipe(step: Step, id: string, versionOf: (pattern: string) => string): CodeRecipe {
    const settings = this.settingsOf(step);
    const code = this.#describeOrBlank(step, id, settings);
    const reach = this.project.reach.get(step);
    const texts = code.kind === 'sql' ? Object.values({ ...code.shared, ...code.outputs }) : [code.version];
    const patterns = [...new Set([...texts.flatMap(namedFiles), ...(reach?.files ?? [])])].sort();
    return {
      code: codeFingerprint(step, code),
      reach: reach?.digest,
      files: patterns.length > 0 ? digest(patterns.map(versionOf)) : undefined,
      settings: settings.read,
    };
  }
}

/** The part of a recipe that does not depend on the lake. */
export type CodeRecipe = Omit<Recipe, 'inputs'>;

/** The worker's code and settings as they are for one run. */
export interface Code {
  recipe(step: Step, partition: string): CodeRecipe;
  checks(asset: Asset, partition: string): string;
  allowance(step: Step): Allowance;
  /** Why what was built by one recipe is not what the code would make now. The inputs are not its concern. */
  changes(step: Step, built: CodeRecipe, wanted: CodeRecipe): CodeChange[];
}

export type CodeChange = { kind: 'code changed' | 'file changed' } | { kind: 'setting changed'; name: string };
export type { StepReader as SettingsReader };
