import { digest } from '../common/digest.js';
import { memoize } from '../common/memoize.js';
import { checkTexts } from '../compile/fingerprints.js';
import type { Asset, Input } from '../define/model.js';
import type { Interval } from '../define/partitions.js';
import { type Narrowing, narrowingOf } from '../define/ranges.js';
import { sql } from '../engine/sql.js';
import { lastBuild, type PartitionRecord, type Version } from '../lake/provenance.js';
import type { Recipe } from '../lake/recipe.js';
import type { ColumnSet } from '../lake/versions.js';
import { columnsRead, type Reader, shapeDigest } from './columns-read.js';
import { type LakeState, mayHold, resolveInput, signatureOf, type TableState } from './mapping.js';

export function versionsDigest(versions: readonly Version[]): string {
  return digest(versions.map(({ path }) => path).sort());
}

const inputDigests = memoize<TableState, string>();

type Subject = Reader & { state: LakeState };

/** A digest of the versions that a partition, or a range of it, reads of an input. Default: of all its columns. */
function versionsRead(
  { step, partition, state }: Subject,
  name: string,
  narrowing?: Narrowing,
  columns?: ColumnSet,
): string {
  const [input, slice] = [step.inputs[name] as Input, step.partitioning.point(partition)];
  return inputDigests(state(input.asset), signatureOf(input, slice) + JSON.stringify([narrowing, columns]), () => {
    const versions = [...resolveInput(input, slice, state, columns).values()].flat();
    return versionsDigest(narrowing ? versions.filter((version) => mayHold(version, narrowing)) : versions);
  });
}

/** What a recipe says of an input: the versions of the columns that are read, and which columns those are. */
export function inputDigest(subject: Subject, name: string, range: Interval): string {
  const narrowing = narrowingOf(subject.step, name, range);
  const columns = columnsRead(subject, name, narrowing?.column);
  return `${versionsRead(subject, name, narrowing, columns)} ${shapeDigest(subject, name)}`;
}

/** Whether a chunk would now read other rows of an input, or the same rows in other columns. */
export function changeOfInput(
  subject: Subject,
  name: string,
  { range, recipe }: { range: Interval; recipe: Recipe },
  built: Recipe,
): 'rows' | 'columns' | undefined {
  const [before, now] = [built.inputs[name], recipe.inputs[name]];
  if (before === undefined || before === now) return undefined;
  const [versions, shape] = before.split(' ');
  if (shape !== undefined) return now?.startsWith(`${versions} `) ? 'columns' : 'rows';
  // A recipe of format 2 does not say which columns were read, so all of them count.
  return versions === versionsRead(subject, name, narrowingOf(subject.step, name, range)) ? undefined : 'rows';
}

function checkedInputDigest(subject: Subject, name: string): string {
  return digest([versionsRead(subject, name), subject.step.inputs[name]?.asset.columns]);
}

/** The record of the inputs that an asset's checks read. */
export function checkedInputsOf(subject: Subject, asset: Asset): PartitionRecord['checkedInputs'] {
  const texts = checkTexts(asset, subject.partition);
  const names = Object.keys(subject.step.inputs).filter((name) =>
    texts.some((text) => text.includes(sql.id(`input ${name}`).text)),
  );
  return names.length > 0
    ? Object.fromEntries(names.map((name) => [name, checkedInputDigest(subject, name)]))
    : undefined;
}

export function hasCheckedInputChanged(subject: Subject, { checkedInputs = {} }: PartitionRecord): boolean {
  return Object.entries(checkedInputs).some(([name, before]) => {
    const input = subject.step.inputs[name];
    return input && !input.forwardOnly && before !== checkedInputDigest(subject, name);
  });
}

const stamps = memoize<TableState, string>();

/** Changes when a table that the asset references may have lost a key, and not when it gains one. */
export function targetsDigest({ checks }: Asset, state: LakeState): string | undefined {
  const targets = checks.flatMap((rule) => {
    if (rule.kind !== 'references') return [];
    const table = state(rule.target.asset);
    return stamps(table, rule.targetColumn, () => {
      const losses = [...table].flatMap(([id, files]) => {
        const { losses = {} } = lastBuild(files) ?? {};
        const foreign = files.filter(({ isForeign }) => isForeign).map(({ path }) => path);
        return [losses[rule.targetColumn] ?? losses['*'], ...foreign].flatMap((stamp) =>
          stamp ? `${id} ${stamp}` : [],
        );
      });
      return digest([table.tableId, losses.sort()]);
    });
  });
  return targets.length > 0 ? digest(targets) : undefined;
}
