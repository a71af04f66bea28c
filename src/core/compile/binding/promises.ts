// What a definition says about its query, checked against the query.
import { exactType } from '../../define/inferred-columns.js';
import type { Step } from '../../define/model.js';
import { proveSplit } from '../../define/split-proof.js';
import { UNPROVEN_CHUNKS } from '../../define/validate.js';
import type { CodeDiagnostic } from './code-diagnostic.js';

type Broken = Pick<CodeDiagnostic, 'code' | 'message'>;

const WHOLE_NUMBER = /^(integer|long|decimal\(\d+,0\))$/;

function* unprovenChunks(step: Step, partition: string, canWait: boolean): Iterable<Broken> {
  const { chunkBy, compiled, partitioning } = step;
  if (!chunkBy || !step.isQuery || step.allow[UNPROVEN_CHUNKS]) return;
  const proof = proveSplit(step, chunkBy.columns, compiled.context(partition), partitioning.time?.period);
  if (proof.isProven || (proof.isUndecided && canWait)) return;
  const columns = [...new Set(Object.values(chunkBy.columns))].join(' and ');
  const message =
    `Its query may give other rows in chunks of ${columns}, because ${proof.reason}. Change or remove chunkBy. ` +
    `If rows of different chunks cannot affect each other in your data, write allow: { ${UNPROVEN_CHUNKS}: true }.`;
  yield { code: UNPROVEN_CHUNKS, message };
}

function* undeclaredClock({ compiled, partitioning, refresh }: Step): Iterable<Broken> {
  if (partitioning.isWhole || refresh !== undefined || !compiled.volatile) return;
  const message =
    `Its SQL uses ${compiled.volatile}, so a partition that is built once would go out of date. Write refresh: 'always' ` +
    "or an interval such as '1d' to build it again, or refresh: 'never' if the value is only a stamp.";
  yield { code: 'untrackedRead', message };
}

/** Nothing watches the casts inside a view, so its declared types must hold every value. */
function* lossyViewColumns({ compiled, outputs }: Step): Iterable<Broken> {
  for (const [output, { columns, isInferred }] of Object.entries(outputs)) {
    for (const { name, type } of isInferred ? [] : (compiled.returned(output) ?? [])) {
      const [, declared = ''] = Object.entries(columns).find(([own]) => own.toLowerCase() === name.toLowerCase()) ?? [];
      const exact = exactType(type) ?? '';
      if (exact === declared || (WHOLE_NUMBER.test(exact) && WHOLE_NUMBER.test(declared))) continue;
      const message = `The view's column "${name}" is declared as ${declared || 'nothing'}, but its query gives ${type}. Cast it in the query.`;
      yield { code: 'schemaMismatch', message };
    }
  }
}

/** With `canWait`, what cannot be decided yet is left to a run, which has the real files, settings and partitions. */
export function* brokenPromises(step: Step, partition: string, canWait: boolean): Iterable<Broken> {
  yield* unprovenChunks(step, partition, canWait);
  yield* undeclaredClock(step);
  for (const view of step.isView ? [step] : step.views.map((asset) => asset.step)) yield* lossyViewColumns(view);
}
