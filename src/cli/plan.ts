import { blocks } from '../core/common/diagnostics.js';
import { listSome } from '../core/common/errors.js';
import { plural } from '../core/common/quantities.js';
import { forecast } from '../core/inspect/forecast.js';
import { withWorkspace } from '../core/plan/workspace.js';
import type { BackfillFlags } from './backfill.js';
import { formatFindings, formatTable, groupRuns, printable, printJson } from './format.js';
import { loadProject } from './project.js';
import { printCodeDiagnostic } from './validate.js';

export async function plan(select: string, flags: BackfillFlags): Promise<number> {
  const { from, to, partition, force, drop, strict } = flags;
  const { steps, fresh, checks, mistakes, warnings, ...rest } = await withWorkspace(
    await loadProject(flags),
    (workspace) =>
      forecast(workspace, { select, from, to, partition, force, drop, strict }, new AbortController().signal),
  );
  const notices = [...rest.notices, ...formatFindings(warnings)];
  const status = mistakes.length > 0 || warnings.some(({ severity }) => blocks(severity, strict)) ? 1 : 0;
  if (flags.json) {
    printJson({ steps, fresh, checks, mistakes, notices, warnings });
    return status;
  }

  const why = ({ causes, chunks }: (typeof steps)[number]): string =>
    causes
      .map((cause) => (cause === 'source changed' && chunks.length > 0 ? `${cause} (${listSome(chunks, 4)})` : cause))
      .join(', ');
  const rows = [...new Set(steps.map(({ step }) => step))].flatMap((key) =>
    groupRuns(
      steps.filter(({ step }) => step === key),
      why,
    ).map((cells) => [key, ...cells]),
  );
  for (const notice of notices) console.error(printable(notice));
  if (rows.length > 0) console.log(`${formatTable(['step', 'partitions', 'why'], rows)}\n`);
  for (const mistake of mistakes) printCodeDiagnostic('error', mistake);
  console.log(
    `${plural(steps.length, 'step')} to build, ${fresh} fresh${checks.length > 0 ? `, of which ${checks.length} to check again` : ''}`,
  );
  return status;
}
