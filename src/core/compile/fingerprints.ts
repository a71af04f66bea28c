// Fingerprints are stored in lakes. Each spells out what it digests, so that renaming a field makes nothing stale.

import { digest } from '../common/digest.js';
import { tableNameOf } from '../common/table-name.js';
import { dependenciesOf } from '../define/graph.js';
import type { Asset, Check, Input, Partition, Step, StepCode } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import { normalDigest } from '../engine/analysis/parse.js';
import { sql } from '../engine/sql.js';

/** The key under which an asset is fingerprinted. A renamed one keeps its first. */
export type KeyOf = (asset: Asset) => string;
const ownKey: KeyOf = ({ key }) => key;

function encodeInput(input: Input, keyOf = ownKey): object {
  const asset = keyOf(input.asset);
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

/** Each query in its normal form, or as it is if it does not parse. */
function normalised(texts: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, normalDigest(String(text)) ?? text]));
}

function encodeCode(code: StepCode): object {
  return code.kind === 'sql'
    ? { kind: 'sql', shared: code.shared, outputs: code.outputs }
    : { kind: 'function', version: code.version, ...(code.views && { views: normalised(code.views) }) };
}

/** Covers what decides the rows, and nothing else: a description, a tag or a check is not part of it. */
export function codeFingerprint(step: Step, code: StepCode, keyOf = ownKey): string {
  const nameOf = (name: string): string => (step.outputs[name] ? tableNameOf(keyOf(step.outputs[name])) : name);
  const named =
    code.kind === 'sql'
      ? {
          ...code,
          outputs: Object.fromEntries(Object.entries(code.outputs).map(([name, text]) => [nameOf(name), text])),
        }
      : code;
  const tables = Object.values(step.outputs).map((asset) => [keyOf(asset), asset.columns, asset.sortBy]);
  const inputs = Object.entries(step.inputs).map(([name, input]) => [name, encodeInput(input, keyOf)]);
  return digest([encodeCode(named), tables, inputs]);
}

/**
 * The same for a query, without its comments, its layout and the case of its keywords. It follows from DuckDB's syntax
 * tree, which another version may spell otherwise, so a query with the same text is fresh without it.
 */
export function normalFingerprint(step: Step, code: StepCode, keyOf?: KeyOf): string | undefined {
  if (code.kind !== 'sql') return undefined;
  const normal = { ...code, shared: normalised(code.shared), outputs: normalised(code.outputs) };
  return digest([codeFingerprint(step, normal, keyOf), step.chunkBy?.columns]);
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

/** The SQL that the author wrote in an asset's checks, and the values that they accept. */
export function checkTexts(asset: Asset, id: string): string[] {
  const partition = partitionOf(asset.step, id);
  return asset.checks.map((rule) => String(encodeCheck(rule, partition)[2]));
}

export function checksFingerprint(asset: Asset, id: string): string {
  const partition = partitionOf(asset.step, id);
  return digest(asset.checks.map((rule) => encodeCheck(rule, partition)));
}

const lineages = new WeakMap<Step, string>();

/** What a step needs built before it, to any depth. A plan holds only for workers that agree on it. */
export function lineageDigest(step: Step): string {
  const upstream = (input: Input): unknown[] => [
    encodeInput(input),
    input.asset.step !== step && lineageDigest(input.asset.step),
  ];
  const { columns, time } = step.partitioning;
  const period = time?.zone ? [time.period, time.zone] : time?.period;
  const lineage = lineages.get(step) ?? digest([columns, period, dependenciesOf(step).map(upstream)]);
  lineages.set(step, lineage);
  return lineage;
}
