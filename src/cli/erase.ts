import { DataError, listSome, messageOf } from '../core/common/errors.js';
import { plural } from '../core/common/quantities.js';
import { hasFailed, labelOf, lineOf } from '../core/common/run.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { type ErasePlan, erase as eraseRows } from '../core/runs/erase.js';
import { carryOut, type RunFlags } from './carry-out.js';
import { confirm } from './confirm.js';
import { showRow } from './diff-text.js';
import { printable, printJson } from './format.js';
import { loadProject } from './project.js';

interface EraseFlags extends RunFlags {
  where: string;
  drop?: boolean;
  yes?: boolean;
  json?: boolean;
}

function describe(
  { table, rows, rejects, columns, rebuilt, branches }: ErasePlan,
  examples: readonly string[],
): string[] {
  return [
    rows > 0
      ? `${table} has ${plural(rows, 'row')} to erase.`
      : `${table} has no such row now, so only old copies are left to purge.`,
    ...examples.map((row) => `  ${row}`),
    ...(rejects > 0 ? [`Its rejects have ${plural(rejects, 'record')} with the same values, which go too.`] : []),
    ...(rows > 0 ? [`Later loads will leave out rows with the same ${columns.join(', ')}.`] : []),
    ...(rebuilt.length > 0 ? [`Brings up to date: ${listSome(rebuilt, 24)}.`] : []),
    'Deletes the retained files, old log entries, samples and logs of these tables, so their earlier runs cannot be undone.',
    ...(branches.length > 0 ? [`Empties the branches ${listSome(branches, 24)}.`] : []),
  ];
}

export async function erase(key: string, flags: EraseFlags): Promise<number> {
  const project = await loadProject(flags);
  const unfinished = (why: string): DataError =>
    new DataError(
      `The erase is not finished: tables that came from ${key} still hold the rows. Run it again once they can be built.\n${why}`,
    );
  const plan = await withWorkspace(project, (workspace) =>
    eraseRows(workspace, {
      key,
      where: flags.where,
      drop: flags.drop,
      async confirm(found, examples) {
        // The output of a script is often kept, so the rows are shown only to someone who is asked.
        console.error(
          describe(found, flags.yes ? [] : examples.map(showRow))
            .map(printable)
            .join('\n'),
        );
        if (!flags.yes) await confirm('Erase them for good?', 'Nothing was erased');
      },
      async backfill(input) {
        const ended = await carryOut(project, input, flags).catch((error: unknown) => {
          throw unfinished(messageOf(error));
        });
        if (ended === 'cancelled' || 'workflowId' in ended) throw unfinished('The backfill was cancelled.');
        const failures = ended.failures.map((failure) => `${labelOf(failure)}: ${failure.message}`);
        if (hasFailed(ended)) throw unfinished([...failures, ...ended.errors.map(lineOf)].join('\n'));
      },
    }),
  );
  const lines = [
    `Erased ${plural(plan.rows, 'row')} from ${key}. Ingot cannot reach:`,
    ...plan.beyondReach.map((place) => `  ${printable(place)}`),
  ];
  if (flags.json) printJson(plan);
  else console.log(lines.join('\n'));
  return 0;
}
