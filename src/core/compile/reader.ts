import { digest } from '../common/digest.js';
import { redact, registerSecret } from '../common/secrets.js';
import type { Graph } from '../define/graph.js';
import type { QueryContext, Step } from '../define/model.js';
import { scratchFolders } from '../engine/scratch.js';
import type { Observed } from '../lake/recipe.js';
import type { Reach } from './reach/tracer.js';
import { encodeDependency, projectFolderOf } from './reads/dependencies.js';
import { Observer } from './reads/observer.js';

/** A project as one process has loaded it. */
export interface LoadedProject {
  graph: Graph;
  reach: ReadonlyMap<Step, Reach>;
  settings: { lake?: string; setting(pipeline: string, name: string): string | undefined };
  /** The settings that a pipeline's transforms and sources may read, as far as the project's files show. */
  settingNames?(pipeline: string): readonly string[];
}

/** Gives one piece of work its settings, and records what it reads. */
export class StepReader implements Pick<QueryContext, 'setting' | 'secret'> {
  readonly observed: Observed = {};

  constructor(
    readonly project: LoadedProject,
    readonly step: Step,
  ) {}

  /** A setting's value, which is not recorded. */
  readonly lookUp = (name: string): string | undefined => this.project.settings.setting(this.step.pipeline, name);

  readonly setting = (name: string): string | undefined => {
    const value = this.lookUp(name);
    this.observed.settings = { ...this.observed.settings, [name]: digest(value ?? null) };
    return value;
  };

  readonly secret = (name: string): string | undefined => {
    const value = this.lookUp(name);
    if (value) registerSecret(value);
    return value;
  };

  /** Runs the step's code for one chunk. A `version` stands for all that a transform reads, so that is not observed. */
  readonly run: Step['run'] = async (inputs, context) => {
    const { step, project, observed } = this;
    if (!step.isQuery && !step.isTraced) return step.run(inputs, context);
    // A source keeps its downloads in the lake.
    const downloads = step.source && project.settings.lake !== undefined ? [project.settings.lake] : [];
    const observer = new Observer(step, project.reach.get(step), context, [...scratchFolders, ...downloads]);
    for (const [dependency, version] of await observer.run(inputs)) {
      // A secret makes nothing stale, and must not reach the lake as part of a path.
      if (dependency.kind !== 'variable' && redact(dependency.name) !== dependency.name) continue;
      observed.dependencies ??= {};
      // A chunk that is built in pieces keeps what the first read.
      observed.dependencies[encodeDependency(dependency, projectFolderOf(step))] ??= version;
    }
    if (observer.followsClock) observed.volatile = true;
  };
}
