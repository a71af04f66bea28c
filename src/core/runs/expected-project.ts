// Keeps workers from building a run with other code, sources or settings than it was started with.
import { digest } from '../common/digest.js';
import { listSome } from '../common/errors.js';
import { type ExpectedProject, type RunInput, RunRefused } from '../common/run.js';
import { lakeIdOf } from '../plan/places.js';
import { scopeOfRun } from '../plan/run-scope.js';
import type { Workspace } from '../plan/workspace.js';

type Identified = Pick<Workspace, 'graph' | 'settings' | 'code'>;
type Names = Omit<ExpectedProject, 'digest'>;

const PARTS_SHOWN = 20;

/** The same for every way to spell a location, whatever its credentials. */
function locationId(location: string | undefined): string | undefined {
  return (
    location && lakeIdOf({ lake: location.replace(/^((?:https?|postgres(?:ql)?):\/\/)(?:[^/]*@)?([^?]*).*/i, '$1$2') })
  );
}

/** A digest of each step, source and setting that a run depends on, under a name for messages. */
function partsOf({ graph, settings, code }: Identified, input: RunInput, names: Names): Record<string, string> {
  const steps = scopeOfRun(graph, input).map(({ step }) => step);
  const pipelines = [...new Set(steps.map(({ pipeline }) => pipeline))].sort();
  const parts: [string, unknown][] = [
    ...steps.map((step): [string, unknown] => [step.key, code.identify(step)]),
    ...names.sources.map((name): [string, unknown] => [`the source of ${name}`, locationId(settings.source(name))]),
    ...names.settings.map((name): [string, unknown] => [
      `the setting ${name}`,
      pipelines.map((pipeline) => settings.setting(pipeline, name)),
    ]),
  ];
  return Object.fromEntries(
    parts.sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, value]) => [name, digest([value]).slice(0, 10)]),
  );
}

/** A source or a setting that only the workers have is left to them. `set` are the `name=value` pairs of `--set`. */
export function expectedProject(project: Identified, input: RunInput, set: readonly string[] = []): ExpectedProject {
  const readers = scopeOfRun(project.graph, input).filter(({ step }) => step.source && !input.promote);
  const pipelines = [...new Set(readers.map(({ step }) => step.pipeline))];
  const names = {
    sources: pipelines.filter((name) => project.settings.source(name) !== undefined),
    settings: set.map((pair) => pair.slice(0, pair.indexOf('='))),
  };
  return { ...names, digest: digest(partsOf(project, input, names)) };
}

/** What a run that no command has started keeps to: the code and settings of the worker that plans it first. */
export function pinnedProject(worker: Identified, input: RunInput): ExpectedProject {
  const names = { sources: [], settings: [] };
  return { ...names, digest: digest(partsOf(worker, input, names)) };
}

function describeRefusal(where = ''): string {
  return (
    `A worker has other code or settings than this run was started with${where}, so the run has stopped. ` +
    'Give all the workers, and the command if there is one, the same project, --source and --set, and run it again.'
  );
}

export function refuseOtherProject(worker: Identified, input: RunInput): void {
  if (!input.project) return;
  const parts = partsOf(worker, input, input.project);
  if (digest(parts) !== input.project.digest) throw new RunRefused(describeRefusal(), parts);
}

/** The worker's refusal, with the parts that differ. Only whoever started the run can name those. */
export function explainRefusal(project: Identified, input: RunInput, theirs: Record<string, string>): string {
  const own = partsOf(project, input, input.project ?? { sources: [], settings: [] });
  const differing = Object.keys({ ...own, ...theirs }).filter((name) => own[name] !== theirs[name]);
  return describeRefusal(`, for ${listSome(differing, PARTS_SHOWN)}`);
}
