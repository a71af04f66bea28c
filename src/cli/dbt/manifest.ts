// What `dbt compile` leaves in target/, as far as the import needs it.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { parse as parseYaml } from 'yaml';
import * as z from 'zod';
import { listSome, messageOf, UsageError } from '../../core/common/errors.js';

const text = (fallback = '') =>
  z
    .string()
    .nullish()
    .transform((given) => given ?? fallback);
const list = <Item extends z.ZodType>(item: Item) => z.array(item).default([]);
const anyObject = z.record(z.string(), z.unknown());

const NODE = z.object({
  unique_id: z.string(),
  resource_type: z.string(),
  name: z.string(),
  package_name: z.string(),
  original_file_path: z.string(),
  root_path: text(),
  fqn: list(z.string()),
  alias: text(),
  source_name: text(),
  /** How compiled SQL names the table. For a source with an `external_location`, a path or a call of a reader. */
  relation_name: text(),
  description: text(),
  tags: list(z.string()),
  meta: anyObject.default({}),
  group: text(),
  access: text('protected'),
  columns: z
    .record(
      z.string(),
      z.object({ name: z.string(), description: text(), tags: list(z.string()), meta: anyObject.default({}) }),
    )
    .default({}),
  language: text('sql'),
  raw_code: text(),
  compiled_code: z.string().nullish(),
  depends_on: z.object({ nodes: list(z.string()), macros: list(z.string()) }).prefault({}),
  attached_node: text(),
  test_metadata: z.object({ kwargs: anyObject }).nullish(),
  freshness: z.object({ warn_after: anyObject.nullish(), error_after: anyObject.nullish() }).nullish(),
  config: z
    .object({
      materialized: text(),
      'pre-hook': list(z.unknown()),
      'post-hook': list(z.unknown()),
      sql_header: text(),
      grants: anyObject.default({}),
      contract: z.object({ enforced: z.boolean() }).nullish(),
      column_types: z.record(z.string(), z.string()).default({}),
      delimiter: text(','),
      severity: text('error'),
      where: text(),
      limit: z.number().nullish(),
      fail_calc: text('count(*)'),
      warn_if: text('!= 0'),
      error_if: text('!= 0'),
    })
    .prefault({}),
});

const byId = <Item extends z.ZodType>(item: Item) => z.record(z.string(), item).default({});
const named = byId(z.object({ name: z.string(), resource_type: z.string(), original_file_path: z.string() }));

const MANIFEST = z.object({
  metadata: z.object({ project_name: z.string(), adapter_type: text(), invocation_id: text() }),
  nodes: z.record(z.string(), NODE),
  sources: byId(NODE),
  macros: byId(z.object({ depends_on: z.object({ macros: list(z.string()) }) })),
  disabled: z.record(z.string(), z.array(z.looseObject({ resource_type: z.string(), name: z.string() }))).nullish(),
  unit_tests: named,
  exposures: named,
  metrics: named,
  semantic_models: named,
  saved_queries: named,
  functions: named,
});

const RUN_RESULTS = z.object({ metadata: z.object({ invocation_id: text() }), args: anyObject });

export type DbtNode = z.infer<typeof NODE>;

export interface DbtProject extends z.infer<typeof MANIFEST> {
  folder: string;
  /** A source may stand for one of these: some projects enable their seeds only to load them. */
  disabledSeeds: DbtNode[];
  /** Whether `is_incremental()` is known to have been false throughout. */
  isFullRefresh: boolean;
}

async function readAs<T>(path: string, schema: z.ZodType<T>, parse: (text: string) => unknown): Promise<T> {
  try {
    return schema.parse(parse(await readFile(path, 'utf8')));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const cause = issue ? `at "${issue.path.join('.')}": ${issue.message}` : messageOf(error);
    throw new UsageError(`${path} is not as dbt writes it (${cause}).`);
  }
}

/** The models and singular tests whose files differ from what was compiled. */
async function editedFiles({ folder, nodes, metadata }: DbtProject): Promise<string[]> {
  const plain = (code: string): string => code.replace(/^\uFEFF|\r/g, '').trim();
  const edited: string[] = [];
  for (const node of Object.values(nodes)) {
    const isFile = node.resource_type === 'model' || (node.resource_type === 'test' && !node.test_metadata);
    const path = join(folder, node.original_file_path);
    if (!isFile || node.package_name !== metadata.project_name || !existsSync(path)) continue;
    if (plain(await readFile(path, 'utf8')) !== plain(node.raw_code)) edited.push(node.original_file_path);
  }
  return edited;
}

export async function readDbtProject(given: string): Promise<DbtProject> {
  const folder = resolve(given);
  const settingsPath = join(folder, 'dbt_project.yml');
  const settings = existsSync(settingsPath)
    ? await readAs(settingsPath, z.object({ 'target-path': text('target') }), parseYaml)
    : undefined;
  const target = resolve(folder, settings?.['target-path'] ?? 'target');
  const [manifestPath, resultsPath] = [join(target, 'manifest.json'), join(target, 'run_results.json')];
  const compile = `run "dbt compile" in ${folder}`;
  if (!existsSync(manifestPath)) {
    throw new UsageError(
      settings
        ? `There is no ${manifestPath}: ${compile} first.`
        : `${folder} has no dbt_project.yml and no target/manifest.json: give a dbt project, after "dbt compile".`,
    );
  }
  const manifest = await readAs(manifestPath, MANIFEST, JSON.parse);
  const { adapter_type, invocation_id } = manifest.metadata;
  if (adapter_type !== 'duckdb')
    throw new UsageError(`The SQL was compiled for ${adapter_type}: ${compile} with a profile of type duckdb.`);
  const models = Object.values(manifest.nodes).filter((node) => node.resource_type === 'model');
  if (models.length > 0 && !models.some((model) => model.compiled_code))
    throw new UsageError(`${manifestPath} has no compiled SQL, as after "dbt parse" or "dbt seed": ${compile}.`);

  const results = existsSync(resultsPath) ? await readAs(resultsPath, RUN_RESULTS, JSON.parse) : undefined;
  const args = results?.metadata.invocation_id === invocation_id ? results.args : {};
  const partial = ['empty', 'sample'].find((flag) => args[flag]);
  if (partial) throw new UsageError(`The SQL was compiled with --${partial}, so it leaves out rows: ${compile}.`);
  const disabledSeeds = Object.values(manifest.disabled ?? {})
    .flat()
    .flatMap((node) => (node.resource_type === 'seed' ? (NODE.safeParse(node).data ?? []) : []));
  const project = { ...manifest, folder, disabledSeeds, isFullRefresh: args.full_refresh === true };
  const edited = await editedFiles(project);
  if (edited.length > 0) throw new UsageError(`${listSome(edited)} changed after the last compilation: ${compile}.`);
  return project;
}
