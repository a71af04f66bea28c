// Checks that no partition can pass by itself: `unique` across a table, and `references` to a table that is built later.
// What they found is cached in the lake by the versions that they read, so a record is true whichever run wrote it.
import { type Allowance, type Diagnostic, gate } from '../common/diagnostics.js';
import { digest } from '../common/digest.js';
import { type LazyReferences, targetOf } from '../define/lazy-references.js';
import type { Asset, Check } from '../define/model.js';
import type { Lake } from '../lake/lake.js';
import { type CheckResult, describeResult } from '../lake/provenance.js';
import { type ColumnSet, versionsOf } from '../lake/versions.js';
import { versionsDigest } from './input-digests.js';
import type { LakeState, TableState } from './mapping.js';

/** Its records hold sample rows. */
export const TABLE_CHECKS = '_ingot/checks';

export type TableRule = (Check & { kind: 'unique' }) | LazyReferences;

/** For each partition with rows, a digest of the versions of the columns that the check reads. */
type Digests = Record<string, string>;

export interface Seen {
  own: Digests;
  target: Digests;
}

export interface TableCheckRecord {
  /** The last state in which no row broke the rule. */
  passed?: Seen | undefined;
  /** What was found in a later state, which has this digest. */
  failed?: Pick<CheckResult, 'failures' | 'sample'> & { seen: string };
}

function digestsOf(table: TableState, columns: ColumnSet): Digests {
  const versions = [...table.keys()].sort().map((id) => [id, versionsOf(table.get(id) ?? [], columns)] as const);
  return Object.fromEntries(versions.flatMap(([id, some]) => (some.length > 0 ? [[id, versionsDigest(some)]] : [])));
}

export function isUniqueAcross(rule: Check): rule is Check & { kind: 'unique' } {
  return rule.kind === 'unique' && rule.across === 'table';
}

/** Runs some checks, unless their results are recorded, and gives what they find. */
export type RunTableChecks = (checks: readonly TableCheck[]) => Promise<Diagnostic[]>;

export class TableCheck {
  readonly target: Asset | undefined;
  readonly name: string;
  readonly #path: string;

  private constructor(
    readonly asset: Asset,
    readonly rule: TableRule,
  ) {
    this.target = rule.kind === 'unique' ? undefined : targetOf(asset, rule);
    this.name =
      rule.kind === 'unique' ? rule.name : `references(${rule.column}, ${this.target?.key}.${rule.targetColumn})`;
    this.#path = `${TABLE_CHECKS}/${asset.key}/${digest(this.name)}.json`;
  }

  static of(asset: Asset): TableCheck[] {
    return asset.checks.flatMap((rule) =>
      rule.kind === 'lazyReferences' || isUniqueAcross(rule) ? new TableCheck(asset, rule) : [],
    );
  }

  get tables(): Asset[] {
    return this.target ? [this.asset, this.target] : [this.asset];
  }

  seenIn(state: LakeState): Seen {
    const { asset, rule, target } = this;
    if (rule.kind === 'unique') return { own: digestsOf(state(asset), rule.columns), target: {} };
    return {
      own: digestsOf(state(asset), [rule.column]),
      target: digestsOf(state(target as Asset), [rule.targetColumn]),
    };
  }

  async read({ store }: Lake): Promise<TableCheckRecord> {
    return JSON.parse((await store.read(this.#path))?.toString() ?? '{}');
  }

  write({ store }: Lake, record: TableCheckRecord): Promise<void> {
    return store.write(this.#path, JSON.stringify(record));
  }

  diagnose(found: Pick<CheckResult, 'failures' | 'sample'>, allowance: Allowance, withSamples: boolean): Diagnostic {
    const { asset, name, rule } = this;
    const diagnostic = {
      code: 'check',
      ...rule.allowable,
      severity: rule.severity,
      asset: asset.key,
      partition: '',
      check: name,
      count: found.failures,
      message: `the table breaks the check ${describeResult({ ...found, name, severity: rule.severity }, withSamples)}`,
    };
    return rule.allowable ? (gate([diagnostic], allowance)[0] as Diagnostic) : diagnostic;
  }
}

/** What an asset's table checks found in the tables as they are now, with sample rows. It runs none. */
export async function recordedTableFindings(
  lake: Lake,
  state: LakeState,
  asset: Asset,
  allowance: Allowance,
): Promise<Diagnostic[]> {
  const findings: Diagnostic[] = [];
  for (const check of TableCheck.of(asset)) {
    const { failed } = await check.read(lake);
    if (failed && failed.seen === digest(check.seenIn(state))) findings.push(check.diagnose(failed, allowance, true));
  }
  return findings;
}
