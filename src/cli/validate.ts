import { plural } from '../core/common/quantities.js';
import { type CodeDiagnostic, formatCodeDiagnostic } from '../core/compile/binding/code-diagnostic.js';
import { checkersOf } from '../core/define/graph.js';
import { selectAssets } from '../core/define/selection.js';
import { withoutLake } from '../core/inspect/without-lake.js';
import { validateStep } from '../core/plan/binding.js';
import type { Flags } from '../core/plan/settings.js';
import { writeDeclarations } from './declarations.js';
import { printable, printJson } from './format.js';
import { findConfig, loadProject } from './project.js';

export function printCodeDiagnostic(label: string, diagnostic: CodeDiagnostic): void {
  console.log(
    `${label}: ${diagnostic.asset}: ${formatCodeDiagnostic(diagnostic).split('\n').map(printable).join('\n  ')}\n`,
  );
}

export async function validate(selection: string | undefined, flags: Flags & { json?: boolean }): Promise<number> {
  const project = await loadProject(flags);
  const selected = selectAssets(project.graph, selection ?? '*', { withOnDemand: true, withViews: true });
  const checkers = new Set(selected.flatMap(({ step }) => checkersOf(step)));
  const assets = selected.filter((asset) => !checkers.has(asset));
  // A view's own checks are bound with the view.
  const bound = [...assets, ...assets.flatMap(({ step }) => step.referenceCheckers())];
  const steps = [...new Set(bound.map(({ step }) => step))];
  const bindings = await withoutLake(project, (workspace) =>
    Promise.all(steps.map((step) => validateStep(workspace, step))),
  );
  await writeDeclarations(findConfig(flags), project.graph);
  const errors = bindings.flatMap((binding) => binding.errors);
  const unchecked = bindings.flatMap((binding) => binding.unchecked);
  const transforms = steps.filter(({ isQuery }) => !isQuery).map(({ key }) => key);
  if (flags.json) printJson({ mistakes: errors, unchecked, transforms });
  else {
    for (const note of unchecked) printCodeDiagnostic('not checked', { ...note, excerpt: undefined });
    for (const error of errors) printCodeDiagnostic('error', error);
    const summary = [
      `${errors.length > 0 ? plural(errors.length, 'error') : 'No errors'} in ${plural(assets.length, 'asset')}.`,
      unchecked.length > 0 && `${unchecked.length} could not be checked.`,
      transforms.length > 0 && `Transforms and readers are not run: "ingot preview" runs one.`,
    ];
    console.log(summary.filter(Boolean).join(' '));
  }
  return errors.length > 0 ? 1 : 0;
}
