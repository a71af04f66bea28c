// Column lineage, from DuckDB's own parse of a step's queries.

import { tableNameOf } from '../common/table-name.js';
import { type Column, candidates, many, merged, oneOf, type Source } from '../compile/lineage/columns.js';
import type { Query } from '../compile/lineage/syntax.js';
import { INPUTS, Tracer } from '../compile/lineage/tracer.js';
import type { Asset, Queries, Step } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import { parseSql } from '../engine/analysis/parse.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Workspace } from '../plan/workspace.js';

export interface ColumnLineage {
  column: string;
  /** The input columns that its values are made of. Those that only filter, join or group the rows are not among them. */
  from: Source[];
  /** Ingot fills it in from the partition. */
  isPartition?: true | undefined;
  /** Why it cannot be told for sure. `from` then has what is known, which may be nothing. */
  unknown?: string | undefined;
}

const opaque = (why: string): Column[] => [many(merged([], why))];

function columnsOf({ key, columns }: Asset): Column[] {
  return Object.keys(columns).map((name) => ({ name, sources: new Set([{ asset: key, column: name }]) }));
}

function traceQuery(tracer: Tracer, query: Sql | undefined): Column[] {
  if (query === undefined) return opaque('Its query gives it no rows.');
  const { statements, error_type } = parseSql(String(query?.text));
  if (statements?.length === 1) return tracer.query((statements[0] as { node: Query }).node);
  return opaque(
    error_type === 'parser'
      ? 'Its query has an error, which "ingot validate" shows.'
      : 'Its columns follow from the data, as those of a PIVOT do.',
  );
}

function queriesOf({ code }: Workspace, step: Step, partition: string): Queries | undefined {
  const inputs = Object.keys(step.inputs).map((name) => [name, sql`(FROM ${sql.id(INPUTS)}.${sql.id(name)})`]);
  const { setting, secret } = code.readerOf(step);
  try {
    return step.queries(Object.fromEntries(inputs), { partition: partitionOf(step, partition), setting, secret });
  } catch {
    return undefined;
  }
}

/** `newestByKey` keeps its input's columns, and any other output has the keys and the times of their values. */
function keyedColumns(asset: Asset, time: string): Column[] {
  const given = Object.values(asset.step.inputs).flatMap((input) => columnsOf(input.asset));
  return [...given, many(merged(candidates(given, time)))];
}

/** A view's columns lead on to those of its tables. */
function inputColumns(workspace: Workspace, asset: Asset): Column[] {
  if (!asset.step.isView) return columnsOf(asset);
  const columns = outputColumns(workspace, asset, '');
  return Object.keys(asset.columns).map((name) => ({ ...sourcesOf(columns, name), name }));
}

function sourcesOf(columns: Column[], name: string): Omit<Column, 'name'> {
  const found = candidates(columns, name);
  return found.length > 0 ? oneOf(found) : merged([], 'Its query has no column of this name.');
}

function outputColumns(workspace: Workspace, asset: Asset, partition: string): Column[] {
  const step = asset.step.asDeclared();
  if (step.mergeBy !== undefined) return keyedColumns(asset, step.mergeBy);
  if (step.source) return opaque('It is loaded from outside the lake.');
  if (!step.isQuery) return opaque('It is made by a transform, which has no query to read.');
  const queries = queriesOf(workspace, step, partition);
  if (!queries) return opaque('Its query cannot be made with these settings, or for this partition.');
  const tables = new Map(
    Object.values(step.inputs).map((input) => [input.asset, inputColumns(workspace, input.asset)]),
  );
  const tracer = new Tracer(
    new Map(Object.entries(step.inputs).map(([name, input]) => [name, tables.get(input.asset) as Column[]])),
  );
  for (const [name, query] of Object.entries(queries.shared))
    tracer.shared.set(name.toLowerCase(), traceQuery(tracer, query));
  return traceQuery(tracer, queries.outputs[tableNameOf(asset.key)]);
}

/** Which input columns each of an asset's columns comes from. It reads no data. */
export async function columnLineage(
  workspace: Workspace,
  asset: Asset,
  partition: string = asset.step.partitioning.example,
): Promise<ColumnLineage[]> {
  const columns = outputColumns(workspace, asset, partition);
  return Object.keys(asset.columns).map((column) => {
    if (column in asset.step.partitioning.columns) return { column, from: [], isPartition: true };
    const { sources, unknown } = sourcesOf(columns, column);
    const from = [...sources].sort((a, b) => a.asset.localeCompare(b.asset) || a.column.localeCompare(b.column));
    return unknown === undefined ? { column, from } : { column, from, unknown };
  });
}
