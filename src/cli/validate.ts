import { plural } from '../core/common/quantities.js';
import { selectAssets } from '../core/define/selection.js';
import { withoutLake } from '../core/inspect/without-lake.js';
import { formatMistake, type Mistake, validateStep } from '../core/plan/binding.js';
import type { Flags } from '../core/plan/settings.js';
import { printable, printJson } from './format.js';
import { loadProject } from './project.js';

export function printMistake(label: string, mistake: Mistake): void {
  console.log(`${label}: ${mistake.asset}: ${formatMistake(mistake).split('\n').map(printable).join('\n  ')}\n`);
}

export async function validate(selection: string | undefined, flags: Flags & { json?: boolean }): Promise<number> {
  const project = await loadProject(flags);
  const assets = selectAssets(project.graph, selection ?? '*', { withOnDemand: true });
  const steps = [...new Set(assets.map(({ step }) => step))];
  const bindings = await withoutLake(project, (workspace) =>
    Promise.all(steps.map((step) => validateStep(workspace, step))),
  );
  const mistakes = bindings.flatMap((binding) => binding.mistakes);
  const unchecked = bindings.flatMap((binding) => binding.unchecked);
  const transforms = steps.filter(({ isQuery }) => !isQuery).map(({ key }) => key);
  if (flags.json) printJson({ mistakes, unchecked, transforms });
  else {
    for (const mistake of unchecked) printMistake('not checked', { ...mistake, excerpt: undefined });
    for (const mistake of mistakes) printMistake('error', mistake);
    const summary = [
      `${mistakes.length > 0 ? plural(mistakes.length, 'mistake') : 'No mistakes'} in ${plural(assets.length, 'asset')}.`,
      unchecked.length > 0 && `${unchecked.length} could not be checked.`,
      transforms.length > 0 && `Transforms and readers are not run: "ingot preview" runs one.`,
    ];
    console.log(summary.filter(Boolean).join(' '));
  }
  return mistakes.length > 0 ? 1 : 0;
}
