import {
  type Allowance,
  explain,
  type Finding,
  gate,
  mergeFindings,
  blocks as severityBlocks,
} from '../common/diagnostics.js';
import { DataError } from '../common/errors.js';
import { sum } from '../common/sum.js';
import { tableNameOf } from '../common/table-name.js';
import { labelled, withPlaceOfError, withQuery } from '../compile/authored.js';
import { askedTable, orphans, strayValues } from '../compile/check-queries.js';
import { checkText } from '../compile/fingerprints.js';
import type { Asset, Check, Step } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { CheckResult } from '../lake/provenance.js';
import { describeResult } from '../lake/provenance.js';
import { loadOf } from '../plan/inputs.js';
import { type Candidate, type CandidateFile, disjointGroups } from './candidate.js';

export interface CheckJob {
  step: Step;
  partition: string;
  session: Session;
  input(name: string): Promise<Sql>;
  outputs: Record<string, Candidate>;
  /** What building each output has already found. */
  findings: Record<string, readonly Finding[]>;
  allowance: Allowance;
  /** Whether a check has passed on the files that the table keeps, which then need no second look. */
  hasPassed(output: string, rule: Check): boolean;
  /** The table that a `references` check looks in. Without it, the check is skipped. */
  target(asset: Asset): Promise<Sql | undefined>;
  /** The most rows to group at once. */
  chunkRows: number;
  /** Only the findings are judged. */
  skipsChecks: boolean;
  /** Warnings block too. */
  strict: boolean;
  /** What a check finds between an output's new rows and other partitions, if it looks there. */
  acrossTable(output: string, rule: Check): Promise<CheckResult | undefined>;
  progress(message: string): void;
}

/** Its message holds no row, since Temporal keeps it. `detail` has the samples, and is kept in the lake. */
export class ChecksFailed extends DataError {
  constructor(
    message: string,
    readonly detail: string,
    /** Of every check, by output. */
    readonly results: Record<string, CheckResult[]>,
  ) {
    super(message);
  }
}

const SAMPLE_ROWS = 3;
const SAMPLE_LENGTH = 400;
const SAMPLE_VALUE_LENGTH = 160;
const PASS_LIMIT = 256;
const SCREENED_ROWS = 20_000;

/** Queries for the rows that break a rule, which together find each once, and the columns to show first. */
interface Search {
  queries: Sql[];
  isOffending?(column: string): boolean;
}

async function searchBySql(job: CheckJob, rule: Check & { kind: 'sql' }, candidate: Candidate): Promise<Search> {
  const partition = partitionOf(job.step, job.partition);
  // A first call finds out which tables it reads, so that no other is opened.
  const relations = new Map<string, Sql>();
  const asked: [kind: 'input' | 'output', name: string][] = [];
  const lookUp = (kind: 'input' | 'output') => (name: string) => {
    askedTable(job.step, kind, name);
    asked.push([kind, name]);
    return relations.get(`${kind} ${name}`) ?? sql``;
  };
  const table = labelled(tableNameOf(candidate.asset.key), await candidate.rows());
  const context = { table, input: lookUp('input'), output: lookUp('output'), partition };
  rule.offenders(context);
  for (const [kind, name] of asked.splice(0)) {
    const rows = await (kind === 'input' ? job.input(name) : (job.outputs[name] as Candidate).rows());
    relations.set(`${kind} ${name}`, labelled(name, rows));
  }
  const words = new Set(
    checkText(rule, partition)
      .toLowerCase()
      .match(/[\p{L}\p{N}_]+/gu),
  );
  return { queries: [rule.offenders(context)], isOffending: (column) => words.has(column.toLowerCase()) };
}

/** Conditions that divide the rows among about so many passes, by a hash of their key. */
export function sharesOf(columns: readonly string[], ignoreNulls: boolean, wanted: number): Sql[] {
  const passes = Math.min(PASS_LIMIT, Math.max(1, Math.round(wanted)));
  const present = ignoreNulls ? columns.map((column) => sql`${sql.id(column)} IS NOT NULL`) : [];
  return Array.from({ length: passes }, (_, pass) => {
    // The lowest bits are left to DuckDB's own hash table.
    const share = passes > 1 ? sql`(hash(${sql.join(columns.map(sql.id))}) >> 20) % ${passes} = ${pass}` : sql`true`;
    return sql.join([share, ...present], sql` AND `);
  });
}

/** Files whose statistics show that they share no key are searched apart, and a large group in passes by hash. */
async function searchForCopies(
  job: CheckJob,
  { columns, ignoreNulls }: Check & { kind: 'unique' },
  candidate: Candidate,
  isNew: (file: CandidateFile) => boolean,
): Promise<Search> {
  const key = sql.join(columns.map(sql.id));
  const isSmall = loadOf(candidate.files) <= job.chunkRows && candidate.files.every(isNew);
  const groupings = isSmall ? [] : columns.map((column) => disjointGroups(candidate.files, column));
  const [groups = [candidate.files]] = groupings.sort((a, b) => b.length - a.length);
  const queries: Sql[] = [];
  for (const files of groups.filter((group) => group.some(isNew))) {
    const rows = await candidate.rows(files);
    for (const tests of sharesOf(columns, ignoreNulls, sum(files.map((file) => file.rows)) / job.chunkRows)) {
      queries.push(
        sql`SELECT ${key}, count(*) AS copies FROM ${rows} WHERE ${tests} GROUP BY ${key} HAVING count(*) > 1`,
      );
    }
  }
  return { queries };
}

async function search(job: CheckJob, rule: Check, candidate: Candidate, hasPassed: boolean): Promise<Search> {
  if (rule.kind === 'sql') return searchBySql(job, rule, candidate);
  const { count } = candidate;
  if (rule.kind === 'rowCount')
    return { queries: count < rule.min || count > rule.max ? [sql`SELECT ${count} AS row_count`] : [] };
  const isNew = ({ place }: CandidateFile): boolean => !hasPassed || place !== 'table';
  const files = candidate.files.filter(isNew);
  if (files.length === 0) return { queries: [] };
  switch (rule.kind) {
    case 'unique':
      return count > 1 ? searchForCopies(job, rule, candidate, isNew) : { queries: [] };
    case 'notNull': {
      const doubtful = rule.columns.filter((name) => !files.every(({ notNull }) => notNull.includes(name)));
      if (doubtful.length === 0) return { queries: [] };
      const tests = sql.join(
        doubtful.map((name) => sql`${sql.id(name)} IS NULL`),
        sql` OR `,
      );
      return {
        queries: [sql`FROM ${await candidate.rows(files)} WHERE ${tests}`],
        isOffending: (column) => doubtful.includes(column),
      };
    }
    case 'acceptedValues':
      return { queries: [strayValues(rule, await candidate.rows(files))] };
    case 'references': {
      const [rows, target] = [await candidate.rows(files), await job.target(rule.target.asset)];
      // Every row has the same partition value.
      const own = rule.column in job.step.partitioning.columns ? sql`(FROM ${rows} LIMIT 1)` : rows;
      return { queries: target ? [orphans(rule, own, target)] : [] };
    }
    case 'lazyReferences':
      // Its target is built later, so it runs at the end of the run.
      return { queries: [] };
  }
}

/** A row as JSON, with the columns that break the rule first, and long texts cut. */
async function sampleOf(session: Session, from: Sql, isOffending: (column: string) => boolean): Promise<string[]> {
  const columns = await session.describe(from);
  const shown = [
    ...columns.filter(({ name }) => isOffending(name)),
    ...columns.filter(({ name }) => !isOffending(name)),
  ];
  const values = shown.map(({ name, type }) =>
    type === 'VARCHAR' ? sql`left(${sql.id(name)}, ${SAMPLE_VALUE_LENGTH}) AS ${sql.id(name)}` : sql.id(name),
  );
  const rows = await session.rows<{ text: string }>(sql`
    SELECT left(to_json("whole row"), ${SAMPLE_LENGTH}) AS text
    FROM (SELECT ${sql.join(values)} ${from} ORDER BY ALL LIMIT ${SAMPLE_ROWS}) AS "whole row"`);
  return rows.map(({ text }) => text);
}

/** The line break ends a comment on the query's last line. */
const fromOffenders = (query: Sql): Sql => sql`FROM (${query}
  ) AS offender`;

/**
 * The queries that find no row, as far as one statement shows. On little data that costs much less than a statement for
 * each. If it fails, each is left to fail by itself, in its author's words.
 */
async function screen({ session }: CheckJob, queries: readonly Sql[]): Promise<Set<Sql>> {
  if (queries.length < 2) return new Set();
  const counts = queries.map(
    (query, index) => sql`SELECT ${index} AS place, count(*) AS found ${fromOffenders(query)}`,
  );
  const rows = await session.rows<{ place: number; found: bigint }>(sql.join(counts, sql` UNION ALL `)).catch(() => []);
  return new Set(rows.flatMap(({ place, found }) => (found === 0n && queries[place]) || []));
}

export async function evaluate(session: Session, rule: Check, { queries, isOffending }: Search): Promise<CheckResult> {
  const result: CheckResult = { name: rule.name, severity: rule.severity, failures: 0 };
  for (const query of queries) {
    await withQuery(session, query, async (offenders) => {
      const from = fromOffenders(offenders);
      const [counted] = await session.rows<{ failures: bigint }>(sql`SELECT count(*) AS failures ${from}`);
      if (!counted?.failures) return;
      result.sample ??= await sampleOf(session, from, isOffending ?? (() => true));
      result.failures += Number(counted.failures);
    });
  }
  return result;
}

async function checkOutput(job: CheckJob, output: string, asset: Asset): Promise<CheckResult[]> {
  const candidate = job.outputs[output] as Candidate;
  const attend = <T>(rule: Check, work: () => Promise<T>): Promise<T> => {
    job.progress(`checking ${asset.key}: ${rule.name}`);
    return withPlaceOfError(job.step, job.session.signal, work);
  };
  const searches: [Check, Search][] = [];
  for (const rule of asset.checks)
    searches.push([rule, await attend(rule, () => search(job, rule, candidate, job.hasPassed(output, rule)))]);
  const all = searches.flatMap(([, { queries }]) => queries);
  job.progress(`checking ${asset.key}`);
  const clean = await screen(job, loadOf(candidate.files) <= SCREENED_ROWS ? all : []);
  const results: CheckResult[] = [];
  for (const [rule, found] of searches) {
    const queries = found.queries.filter((query) => !clean.has(query));
    const result = await attend(rule, () => evaluate(job.session, rule, { ...found, queries }));
    results.push((result.failures === 0 && (await job.acrossTable(output, rule))) || result);
  }
  return results;
}

/** The results of the checks and then the findings, with those that `allow` can allow put through the gate. */
function judged(
  job: CheckJob,
  asset: Asset,
  checked: readonly CheckResult[],
  findings: readonly Finding[],
): CheckResult[] {
  const results = [
    ...checked.map((result, index) => ({ ...result, ...asset.checks[index]?.allowable })),
    ...mergeFindings(findings).map(({ message, count = 1, ...rest }) => ({
      ...rest,
      name: message,
      failures: count,
      severity: 'error' as const,
    })),
  ];
  const gated = results.flatMap(({ code, name, failures, remedy }, index) =>
    code !== undefined && failures > 0 ? { code, message: name, count: failures, remedy, index } : [],
  );
  for (const { index, severity, remedy } of gate(gated, job.allowance)) {
    Object.assign(results[index] as CheckResult, { severity, remedy: severity === 'error' ? remedy : undefined });
  }
  return results.map((result) => (result.failures > 0 ? result : { ...result, remedy: undefined }));
}

/** Whether a result stops the commit. */
export function blocks({ severity, failures }: CheckResult, strict: boolean): boolean {
  return failures > 0 && severityBlocks(severity, strict);
}

/** Runs every check of a step and returns the results by output. Throws if one that blocks has failed. */
export async function runChecks(job: CheckJob): Promise<Record<string, CheckResult[]>> {
  const results: Record<string, CheckResult[]> = {};
  const blocking: [Asset, CheckResult][] = [];
  for (const [name, asset] of Object.entries(job.step.outputs)) {
    const checked = job.skipsChecks ? [] : await checkOutput(job, name, asset);
    results[name] = judged(job, asset, checked, job.findings[name] ?? []);
    for (const result of results[name]) if (blocks(result, job.strict)) blocking.push([asset, result]);
  }
  if (blocking.length === 0) return results;
  const describe = (withSamples: boolean): string =>
    blocking
      .map(([asset, result], index) => {
        const isCheck = asset.checks.some(({ name }) => name === result.name);
        const remedy = blocking[index + 1]?.[1].remedy === result.remedy ? undefined : result.remedy;
        const text = explain({ severity: result.severity, message: describeResult(result, withSamples), remedy });
        return `${asset.key}${isCheck ? ' failed the check' : ':'} ${text}`;
      })
      .join('\n');
  throw new ChecksFailed(describe(false), describe(true), results);
}
