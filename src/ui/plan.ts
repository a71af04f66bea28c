import { blocks } from '../core/common/diagnostics.js';
import { digest } from '../core/common/digest.js';
import { UsageError } from '../core/common/errors.js';
import { groupBy } from '../core/common/group-by.js';
import { lineOf } from '../core/common/run.js';
import { formatCodeDiagnostic } from '../core/compile/binding/code-diagnostic.js';
import type { Graph } from '../core/define/graph.js';
import { type Forecast, forecast } from '../core/inspect/forecast.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { BuildRequest, PlanAnswer, PlanLine } from './api.js';
import { withoutSecrets } from './secrets.js';

const FIELDS = ['select', 'from', 'to', 'keys', 'force', 'drop', 'strict'];

function readFlag(parameters: URLSearchParams, name: string): true | undefined {
  const value = parameters.get(name);
  if (value && value !== 'true') throw new UsageError(`"${name}" must be true or be left out, not "${value}".`);
  return value ? true : undefined;
}

/** A backfill's input. `keys` is `name=value`, and can be repeated. */
export function readRequest(parameters: URLSearchParams): BuildRequest {
  const unknown = [...parameters.keys()].find((name) => !FIELDS.includes(name));
  if (unknown !== undefined) throw new UsageError(`"${unknown}" is not a field; the fields are ${FIELDS.join(', ')}.`);
  const select = parameters.get('select')?.trim();
  if (!select) throw new UsageError('Choose at least one asset.');
  const pairs = parameters.getAll('keys').map((text) => {
    const [, name, key] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (name === undefined || key === undefined)
      throw new UsageError(`A key is written name=value, such as shop=Oslo, not "${text}".`);
    return { name, key };
  });
  const keys = groupBy(pairs, ({ name }) => name).map(([name, own]) => [name, own.map(({ key }) => key)]);
  return {
    select,
    from: parameters.get('from') || undefined,
    to: parameters.get('to') || undefined,
    partition: keys.length > 0 ? Object.fromEntries(keys) : undefined,
    force: readFlag(parameters, 'force'),
    drop: readFlag(parameters, 'drop'),
    strict: readFlag(parameters, 'strict'),
  };
}

function linesOf(graph: Graph, { steps, checks }: Forecast): PlanLine[] {
  const work = [
    ...steps.map((item) => ({ ...item, action: 'build' as const })),
    ...checks.map((item) => ({ ...item, action: 'check' as const, causes: [item.cause] })),
  ];
  const lines = new Map<string, PlanLine>();
  for (const { step, partition, action, causes } of work) {
    const id = JSON.stringify([step, action, causes]);
    const known = lines.get(id);
    const asset = known?.asset ?? graph.assets.find((one) => one.step.key === step)?.key ?? step;
    const span: PlanLine['span'] = [known?.span[0] ?? partition, partition];
    lines.set(id, { step, asset, action, causes, count: (known?.count ?? 0) + 1, span });
  }
  return [...lines.values()];
}

/** What a backfill would do now. It changes nothing. */
export async function planAnswer(
  workspace: Workspace,
  request: BuildRequest,
  signal: AbortSignal,
): Promise<PlanAnswer> {
  const plan = await forecast(workspace, request, signal);
  const describe = (isBlocking: boolean): string[] =>
    plan.warnings
      .filter(({ severity }) => blocks(severity, request.strict) === isBlocking)
      .map((diagnostic) => `${diagnostic.severity}: ${lineOf(diagnostic)}`);
  const mistakes = plan.mistakes.map((mistake) => `${mistake.asset}: ${formatCodeDiagnostic(mistake)}`);
  const lines = linesOf(workspace.graph, plan);
  return {
    lines,
    digest: digest([request, lines, plan.steps.map(({ partition }) => partition)]),
    fresh: plan.fresh,
    mistakes: [...mistakes, ...describe(true)].map((mistake) => withoutSecrets(workspace, mistake)),
    notices: [...plan.notices, ...describe(false)].map((notice) => withoutSecrets(workspace, notice)),
  };
}

/** The backfill to start. If the form has the digest of a plan that was shown, that must still be the plan. */
export async function readPlannedRequest(
  workspace: Workspace,
  form: URLSearchParams,
  signal: AbortSignal,
): Promise<BuildRequest> {
  const request = readRequest(new URLSearchParams([...form].filter(([name]) => name !== 'plan')));
  if (form.has('plan') && form.get('plan') !== (await planAnswer(workspace, request, signal)).digest)
    throw new UsageError('Nothing was started, because the plan has changed. Read the new one, and start again.');
  return request;
}
