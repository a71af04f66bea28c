import { DataError } from '../common/errors.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Check, CheckContext } from '../graph/checks.js';
import { partitionOf } from '../graph/mapping.js';
import type { Asset, Step } from '../graph/model.js';
import type { CheckResult } from '../graph/provenance.js';
import type { Candidate } from './candidate.js';

export interface CheckJob {
  step: Step;
  partition: string;
  session: Session;
  inputs: Record<string, Sql>;
  outputs: Record<string, Candidate>;
  /** The table that a `references` check looks in. Without it, the check is skipped. */
  target(asset: Asset): Promise<Sql | undefined>;
  /** Warnings block too. */
  strict: boolean;
  progress(message: string): void;
}

const SAMPLE_ROWS = 3;
const SAMPLE_LENGTH = 240;

function lookUp<T>(kind: string, values: Record<string, T>, name: string): T {
  const value = values[name];
  if (value === undefined)
    throw new DataError(`A check asks for the ${kind} "${name}", which its asset does not have.`);
  return value;
}

/** A query for the rows that break a rule, or nothing if none can. */
async function offenders(job: CheckJob, rule: Check, { rows, count, hasNoNulls }: Candidate): Promise<Sql | undefined> {
  if (rule.kind === 'sql') {
    const context: CheckContext = {
      table: rows,
      input: (name) => lookUp('input', job.inputs, name),
      output: (name) => lookUp('output', job.outputs, name).rows,
      partition: partitionOf(job.step, job.partition),
    };
    return rule.offenders(context);
  }
  if (rule.kind === 'rowCount')
    return count < rule.min || count > rule.max ? sql`SELECT ${count} AS row_count` : undefined;
  if (count === 0) return undefined;
  switch (rule.kind) {
    case 'notNull': {
      const tests = rule.columns.filter((name) => !hasNoNulls(name)).map((name) => sql`${sql.id(name)} IS NULL`);
      return tests.length > 0 ? sql`FROM ${rows} WHERE ${sql.join(tests, sql` OR `)}` : undefined;
    }
    case 'unique': {
      const key = sql.join(rule.columns.map(sql.id));
      return count > 1
        ? sql`SELECT ${key}, count(*) AS copies FROM ${rows} GROUP BY ${key} HAVING count(*) > 1`
        : undefined;
    }
    case 'acceptedValues': {
      const column = sql.id(rule.column);
      return sql`SELECT ${column} FROM ${rows} WHERE ${column} NOT IN (${sql.join(rule.values.filter((value) => value !== null))})`;
    }
    case 'references': {
      // Every row has the same partition value.
      const own = rule.column === job.step.partitions?.column ? sql`(FROM ${rows} LIMIT 1)` : rows;
      const [column, target] = [sql.id(rule.column), await job.target(rule.target.asset)];
      return (
        target &&
        sql`SELECT own.${column} FROM ${own} AS own ANTI JOIN ${target} AS target ON own.${column} = target.${sql.id(rule.targetColumn)}
          WHERE own.${column} IS NOT NULL`
      );
    }
  }
}

async function evaluate(job: CheckJob, rule: Check, candidate: Candidate): Promise<CheckResult> {
  const result = { name: rule.name, severity: rule.severity, failures: 0 };
  const query = await offenders(job, rule, candidate);
  if (!query) return result;
  const from = sql`FROM (${query}
    ) AS offender`;
  const [counted] = await job.session.rows<{ failures: bigint }>(sql`SELECT count(*) AS failures ${from}`);
  if (!counted?.failures) return result;
  const sample = await job.session.rows<{ text: string }>(sql`
    SELECT left(to_json(offender), ${SAMPLE_LENGTH}) AS text FROM (${from} ORDER BY ALL LIMIT ${SAMPLE_ROWS}) AS offender`);
  return { ...result, failures: Number(counted.failures), sample: sample.map(({ text }) => text) };
}

export function describeResult({ name, failures, sample = [] }: CheckResult): string {
  return `${name}: ${failures === 1 ? '1 row,' : `${failures} rows, such as`} ${sample.join(', ')}`;
}

/** Runs every check of a step and returns the results by output. Throws if one that blocks has failed. */
export async function runChecks(job: CheckJob): Promise<Record<string, CheckResult[]>> {
  const results: Record<string, CheckResult[]> = {};
  const blocking: string[] = [];
  for (const [name, asset] of Object.entries(job.step.outputs)) {
    results[name] = [];
    for (const rule of asset.checks) {
      job.progress(`checking ${asset.key}: ${rule.name}`);
      const result = await evaluate(job, rule, lookUp('output', job.outputs, name));
      results[name].push(result);
      const blocks = rule.severity === 'error' || (rule.severity === 'warning' && job.strict);
      if (blocks && result.failures > 0) blocking.push(`${asset.key} failed the check ${describeResult(result)}`);
    }
  }
  if (blocking.length > 0) throw new DataError(blocking.join('\n'));
  return results;
}
