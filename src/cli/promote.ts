import { plural } from '../core/common/quantities.js';
import { loadBranch } from './branch.js';
import { carryOut, type RunFlags } from './carry-out.js';
import { formatFindings, printJson } from './format.js';
import { EXIT_INTERRUPTED } from './signals.js';

export async function promote(flags: RunFlags & { drop?: boolean; json?: boolean }): Promise<number> {
  const project = await loadBranch(flags);
  const { branch } = project.settings;
  const ended = await carryOut(project, { select: '*', branch, drop: flags.drop, promote: true }, flags);
  if (ended === 'cancelled' || 'workflowId' in ended) {
    console.error('The promotion was cancelled. The same command carries on.');
    return EXIT_INTERRUPTED;
  }
  const { tables, warnings } = ended;
  if (flags.json) printJson({ branch, tables, warnings });
  else {
    const lines = [...tables.map(({ asset }) => asset), ...formatFindings(warnings)];
    console.log([...lines, `Promoted ${plural(tables.length, 'table')} from ${branch}.`].join('\n'));
  }
  return 0;
}
