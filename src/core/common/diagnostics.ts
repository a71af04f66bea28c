// What is wrong with a table, or worth knowing about it, and the one gate that decides whether it stops a run.
import { listSome } from './errors.js';
import { groupBy } from './group-by.js';
import { sum } from './sum.js';

/** What an asset can allow, besides the codes of its own `allowable` checks. */
export const ALLOWABLE_CODES = [
  'rejects',
  'corruptData',
  'skippedFiles',
  'missingFiles',
  'emptyFiles',
  'duplicateFiles',
  'archived',
  'unreachableSource',
  'missingColumns',
  'mixedCurrencies',
  'lossyCasts',
  'ties',
  'unplacedRows',
  'nullItems',
  'rowSecurity',
  'undeclaredFields',
] as const;

export type AllowableCode = (typeof ALLOWABLE_CODES)[number];

/** The findings that an asset expects, by code: any number of them, or at most so many in a partition. */
export type Allow = { readonly [Code in AllowableCode | (string & {})]?: boolean | number };

/** An `error` blocks. A `warning` or an `allowed` finding blocks only with `--strict`, and a `note` never does. */
export type Severity = 'error' | 'warning' | 'allowed' | 'note';

/** What a source or a transform reports: rows that are missing, doubled, altered or out of date. */
export interface Finding {
  /** The name by which `allow` knows it. */
  code: string;
  /** The cause. It reaches Temporal and alerts, so it holds no value of a row. */
  message: string;
  /** How many rows, values or files it concerns. Default: 1. */
  count?: number | undefined;
  /** A few of the rows or values. They stay in the lake. */
  sample?: string[] | undefined;
  /** How to make it right. */
  remedy?: string | undefined;
  /** What some of a column's values are counted in, such as a currency. It is a fault only beside another unit. */
  unit?: string | undefined;
}

/** A finding with its place and its verdict. Every command and the web page list these. */
export interface Diagnostic extends Finding {
  severity: Severity;
  asset: string;
  /** Empty if it concerns the whole asset. */
  partition: string;
  /** The check that found it, if one did. */
  check?: string | undefined;
  /** Where the author's code has it. */
  file?: string | undefined;
  line?: number | undefined;
}

/** What a step allows, and where more can be allowed. */
export interface Allowance {
  limits: Allow;
  /** The step is a package's, so its user allows by the pipeline's setting `allow`. */
  isBySetting: boolean;
}

export function blocks(severity: Severity, strict: boolean | undefined): boolean {
  return severity === 'error' || (severity !== 'note' && strict === true);
}

function howToAllow({ limits, isBySetting }: Allowance, code: string, total: number): string {
  if (isBySetting) {
    return `If this is expected, add ${code} to the pipeline's setting "allow", as in --set allow=${code}.`;
  }
  const line = `allow: { ${code}: ${total} }`;
  return typeof limits[code] === 'number'
    ? `The asset allows ${limits[code]}. If more are expected, write ${line}, or true for any number.`
    : `If this is expected, add ${line} to the asset, or true for any number.`;
}

/** The gate. The findings of one code count together against its limit, and those past it get the line to add. */
export function gate<Found extends Finding>(
  findings: readonly Found[],
  allowance: Allowance,
): (Found & { severity: 'error' | 'allowed' })[] {
  const totals = new Map<string, number>();
  for (const { code, count = 1 } of findings) totals.set(code, (totals.get(code) ?? 0) + count);
  return findings.map((finding) => {
    const { code, remedy } = finding;
    const [limit, total] = [allowance.limits[code], totals.get(code) ?? 0];
    if (limit === true || total <= Number(limit ?? 0)) return { ...finding, severity: 'allowed' };
    const remedies = [remedy?.replace(/^\p{Ll}/u, (first) => first.toUpperCase()), howToAllow(allowance, code, total)];
    return { ...finding, severity: 'error', remedy: remedies.filter(Boolean).map(withFullStop).join(' ') };
  });
}

function withFullStop(text = ''): string {
  return /[.?!]$/.test(text) ? text : `${text}.`;
}

const SAMPLES_KEPT = 3;

/** One finding for each code and message, with the counts added up. */
export function mergeFindings(findings: readonly Finding[]): Finding[] {
  const merged = new Map<string, Finding>();
  for (const finding of findings) {
    const key = `${finding.code} ${finding.message} ${finding.unit}`;
    const known = merged.get(key);
    const sample = [...(known?.sample ?? []), ...(finding.sample ?? [])].slice(0, SAMPLES_KEPT);
    const count = (known?.count ?? 0) + (finding.count ?? 1);
    merged.set(key, { ...finding, count, sample: sample.length > 0 ? sample : undefined });
  }
  return [...merged.values()];
}

/** The findings, with those that have a `unit` replaced by one for each message that has several. */
export function withUnitsCompared(findings: readonly Finding[]): Finding[] {
  const withUnits = findings.filter(({ unit }) => unit !== undefined);
  const mixed = groupBy(withUnits, ({ message }) => message).flatMap(([message, same]) => {
    const units = [...new Set(same.map(({ unit }) => unit as string))].sort();
    const { code, remedy } = same[0] as Finding;
    return units.length > 1 ? { code, remedy, message: `${message} ${listSome(units)}` } : [];
  });
  return [...findings.filter(({ unit }) => unit === undefined), ...mixed];
}

/** The cause, and for an error the remedy. */
export function explain({ severity, message, remedy }: Pick<Diagnostic, 'severity' | 'message' | 'remedy'>): string {
  return severity === 'error' && remedy ? `${withFullStop(message)} ${remedy}` : message;
}

/** A finding without a count stands for one. */
export function totalCount(findings: readonly Pick<Diagnostic, 'count'>[]): number {
  return sum(findings.map(({ count = 1 }) => count));
}
