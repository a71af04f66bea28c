// Fingerprints are stored in lakes. Each spells out what it digests, so that renaming a field makes nothing stale.
import { digest } from '../common/digest.js';
import { memoize } from '../common/memoize.js';
import { sql } from '../engine/sql.js';
import type { Check } from './checks.js';
import { dependenciesOf } from './graph.js';
import type { Input } from './inputs.js';
import { type LakeState, partitionOf, resolveInput, signatureOf, type TableState } from './mapping.js';
import type { Asset, Partition, Step, StepCode } from './model.js';
import type { Slice } from './partitioning.js';
import { lastBuild, type Version } from './provenance.js';
import { mayHold, type Narrowing } from './ranges.js';

function encodeInput(input: Input): object {
  const asset = input.asset.key;
  switch (input.kind) {
    case 'window':
      return { kind: 'window', asset, before: input.before, after: input.after };
    case 'time':
      return { kind: 'time', asset, column: input.column };
    case 'all':
      return { kind: 'all', asset };
    case 'previous':
      return { kind: 'previous', asset };
  }
}

function encodeCode(code: StepCode): object {
  return code.kind === 'sql'
    ? { kind: 'sql', shared: code.shared, outputs: code.outputs }
    : { kind: 'function', version: code.version };
}

/** Covers what decides the rows, and nothing else: a description, a tag or a check is not part of it. */
export function codeFingerprint(step: Step, code: StepCode): string {
  const tables = Object.values(step.outputs).map(({ key, columns, sortBy }) => [key, columns, sortBy]);
  const inputs = Object.entries(step.inputs).map(([name, input]) => [name, encodeInput(input)]);
  return digest([encodeCode(code), tables, inputs]);
}

export function versionsDigest(versions: readonly Version[]): string {
  return digest(versions.map(({ path }) => path).sort());
}

const inputDigests = memoize<TableState, string>();

export function inputDigest(input: Input, slice: Slice, state: LakeState, narrowing?: Narrowing): string {
  return inputDigests(state(input.asset), signatureOf(input, slice) + JSON.stringify(narrowing), () => {
    const versions = [...resolveInput(input, slice, state).values()].flat();
    return versionsDigest(narrowing ? versions.filter((version) => mayHold(version, narrowing)) : versions);
  });
}

/** A check's query with each table under a name, such as `"input orders"`. */
export function checkText(rule: Check & { kind: 'sql' }, partition: Partition<string>): string {
  const named = (kind: string) => (name: string) => sql.id(`${kind} ${name}`);
  try {
    return rule.offenders({ table: sql.id('table'), input: named('input'), output: named('output'), partition }).text;
  } catch {
    // The step fails when the check runs, and not the whole plan.
    return '';
  }
}

function encodeCheck(rule: Check, partition: Partition<string>): unknown[] {
  // The names of the other kinds say all there is to them.
  if (rule.kind === 'sql') return [rule.name, rule.severity, checkText(rule, partition)];
  return [rule.name, rule.severity, rule.kind === 'acceptedValues' ? sql`${rule.values}`.text : ''];
}

export function checksFingerprint(asset: Asset, id: string): string {
  const partition = partitionOf(asset.step, id);
  return digest(asset.checks.map((rule) => encodeCheck(rule, partition)));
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

const lineages = new WeakMap<Step, string>();

/** What a step needs built before it, to any depth. A plan holds only for workers that agree on it. */
export function lineageDigest(step: Step): string {
  const upstream = (input: Input): unknown[] => [
    encodeInput(input),
    input.asset.step !== step && lineageDigest(input.asset.step),
  ];
  const { columns, time } = step.partitioning;
  const lineage = lineages.get(step) ?? digest([columns, time?.period, dependenciesOf(step).map(upstream)]);
  lineages.set(step, lineage);
  return lineage;
}
