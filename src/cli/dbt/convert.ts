// Walks a dbt project from its seeds and sources to its tests, and accounts for every node.
import { builtInCheck, testQueries } from './checks.js';
import { Files, SOURCE_FOLDER } from './files.js';
import { wholeQuery } from './incremental.js';
import type { DbtNode, DbtProject } from './manifest.js';
import type { Queries } from './queries.js';
import { labelOf, NotConverted, Report } from './report.js';
import { EPHEMERAL_PREFIX, withoutEphemerals } from './sql-text.js';
import { claim, findColumn, isRenamed, keyPart, type Table } from './tables.js';

const MATERIALIZATIONS = ['table', 'view', 'ephemeral', 'incremental', 'external', 'materialized_view'];
/** DuckDB's own catalogs and schemas, and the layer in which Ingot runs the checks of views. */
const RESERVED_LAYERS = ['temp', 'system', 'memory', 'information_schema', 'pg_catalog', 'checks'];
const TABLE_KINDS = ['model', 'snapshot', 'seed'];
/** Jinja whose result depends on when and where it is compiled. */
const COMPILE_TIME =
  /\b(var|env_var|run_query|get_column_values|statement)\s*\(|run_started_at|invocation_id|modules\./;
const PARTITIONING =
  'was incremental in dbt, and is now built whole. To build only what changes, give it partitions and a byTime input.';
const NO_COUNTERPART: Readonly<Record<string, string>> = {
  operation: 'Ingot runs no hooks.',
  analysis: 'an analysis builds nothing. Run its SQL with "ingot query".',
  unit_test: 'write it with testAsset.',
};

export class Conversion {
  readonly report = new Report();
  readonly tables: Table[] = [];
  readonly files: Files;
  /** By dbt's id. A source that is a seed or a model has that one's table. */
  readonly #byId = new Map<string, Table>();
  readonly #names = new Set<string>();
  readonly #visited = new Set<Table>();

  constructor(
    readonly project: DbtProject,
    readonly queries: Queries,
  ) {
    this.files = new Files(project, queries);
  }

  async run(): Promise<void> {
    const { nodes, unit_tests, exposures, metrics, semantic_models, saved_queries, functions, disabled } = this.project;
    const all = Object.values(nodes).toSorted((a, b) => (a.unique_id < b.unique_id ? -1 : 1));
    for (const kind of TABLE_KINDS) for (const node of all) if (node.resource_type === kind) this.#declare(node);
    for (const source of Object.values(this.project.sources)) this.#declareSource(source);
    for (const table of [...this.tables]) await this.#visit(table);
    for (const node of all) if (node.resource_type === 'test') await this.#attempt(node, () => this.#convertTest(node));

    const others = [unit_tests, exposures, metrics, semantic_models, saved_queries, functions].flatMap(Object.values);
    for (const node of [...all.filter((node) => ![...TABLE_KINDS, 'test'].includes(node.resource_type)), ...others])
      this.report.omit(labelOf(node), NO_COUNTERPART[node.resource_type] ?? 'Ingot has nothing of this kind.');
    for (const [id, [node]] of Object.entries(disabled ?? {}))
      if (node && !this.#byId.has(id)) this.report.note(labelOf(node), 'disabled in dbt, so left out.');
  }

  #add(node: DbtNode, layer: string, ...names: string[]): Table {
    const name = claim(this.#names, ...names.map(keyPart));
    const table = { node, layer, name, columns: [], checks: [], isConverted: false };
    this.tables.push(table);
    return table;
  }

  #declare(node: DbtNode): Table {
    const { resource_type, package_name, original_file_path, alias, name, source_name } = node;
    const [, folder, more] = original_file_path.split(/[/\\]/);
    const isOwn = package_name === this.project.metadata.project_name;
    const ownLayer = more === undefined ? 'models' : (folder as string);
    const wanted = keyPart(resource_type !== 'model' ? `${resource_type}s` : isOwn ? ownLayer : package_name);
    const layer = RESERVED_LAYERS.includes(wanted) ? `${wanted}_models` : wanted;
    // A fileAsset also makes the table <name>_rejects.
    const isFile = resource_type === 'seed' || resource_type === 'source';
    const choices = [alias || name, name].filter((one) => !(isFile && this.#names.has(`${keyPart(one)}_rejects`)));
    const table = this.#add(node, layer, ...choices, `${source_name || layer}_${name}`);
    if (isFile) this.#names.add(`${table.name}_rejects`);
    if (table.name !== (alias || name).toLowerCase())
      this.report.note(labelOf(node), `its table is named ${table.name}.`);
    this.#byId.set(node.unique_id, table);
    if (node.config.materialized !== 'ephemeral') this.queries.addSpelling(node.relation_name, table);
    else for (const one of new Set([name, alias])) this.queries.addSpelling(EPHEMERAL_PREFIX + one, table);
    return table;
  }

  #declareSource(source: DbtNode): void {
    const seed = this.project.disabledSeeds.find((node) => node.relation_name === source.relation_name);
    const isSame = ({ node }: Table): boolean =>
      node.relation_name.toLowerCase() === source.relation_name.toLowerCase();
    const table = this.tables.find(isSame) ?? this.#declare(seed ?? source);
    this.#byId.set(source.unique_id, table);
    const { description, columns, tags } = table.node;
    table.node = {
      ...table.node,
      description: description || source.description,
      columns: { ...source.columns, ...columns },
      tags: [...new Set([...tags, ...source.tags])],
    };
    if (source.freshness?.warn_after?.count || source.freshness?.error_after?.count)
      this.report.omit(`freshness of ${labelOf(source)}`, "write a check on the table's newest time.");
  }

  async #attempt(node: DbtNode, convert: () => Promise<void>): Promise<void> {
    try {
      await convert();
    } catch (error) {
      if (!(error instanceof NotConverted)) throw error;
      this.report.omit(labelOf(node), error.message);
    }
  }

  /** Converts a table, after those that it reads. */
  async #visit(table: Table): Promise<void> {
    if (this.#visited.has(table)) return;
    this.#visited.add(table);
    const { node } = table;
    for (const input of this.queries.tablesIn(node.compiled_code ?? '')) await this.#visit(input);
    await this.#attempt(node, async () => {
      if (node.resource_type === 'snapshot')
        throw new NotConverted('a snapshot keeps history, which a query cannot. Use snapshotAt and historyByKey.');
      if (node.resource_type === 'seed') await this.files.convertSeed(table);
      else if (node.resource_type === 'source') await this.files.convertSource(table);
      else await this.#convertModel(table);
      await this.queries.create(table);
      table.isConverted = true;
      this.#reportDifferences(table);
    });
  }

  async #convertModel(table: Table): Promise<void> {
    const { node } = table;
    const { materialized } = node.config;
    if (node.language !== 'sql') throw new NotConverted('it is written in Python. Write it as a transform.');
    if (!node.compiled_code) throw new NotConverted('dbt has not compiled it. Run "dbt compile" with no selection.');
    const compiled = wholeQuery(this.project, node, withoutEphemerals(node.compiled_code));
    // Kept for the author if the rest fails.
    table.sql = this.queries.withTableNames(compiled);
    if (!MATERIALIZATIONS.includes(materialized)) throw new NotConverted(`it is materialized as ${materialized}.`);
    if (this.queries.tablesIn(compiled).includes(table))
      throw new NotConverted('it reads its own table. Give it partitions, and previous as an input.');
    // Before DuckDB binds the query, which would open any URL in it.
    await this.files.withCopiedPaths(table.sql);
    const query = await this.queries.convert(compiled);
    table.columns = query.columns;
    table.sql = await this.files.withCopiedPaths(query.sql);
    if (materialized === 'incremental') table.remark = `This model ${PARTITIONING}`;
  }

  #reportDifferences(table: Table): void {
    const { node, columns, remark } = table;
    const { config } = node;
    const label = labelOf(node);
    const note = (message: string): void => this.report.note(label, message);
    const omit = (part: string, reason: string): void => this.report.omit(`${part} of ${label}`, reason);
    const renames = columns.filter(isRenamed).map(({ name, dbt }) => `"${dbt.name}" is now ${name}`);
    const texts = columns.filter(({ type, dbt }) => type === 'string' && dbt.type !== 'VARCHAR');
    const lost = Object.values(node.columns).filter(({ name, description }) => description && !findColumn(table, name));
    if (remark) note(`it ${PARTITIONING}`);
    if (renames.length > 0) note(`${renames.join(', ')}.`);
    if (texts.length > 0) note(`stored as text: ${texts.map(({ name, dbt }) => `${name} (${dbt.type})`).join(', ')}.`);
    if (lost.length > 0)
      note(`dbt describes columns that it does not have: ${lost.map(({ name }) => name).join(', ')}.`);
    if (COMPILE_TIME.test(node.raw_code)) note('its variables and looked-up values are fixed as dbt compiled them.');
    if (node.resource_type === 'source' || this.files.hasPaths(table.sql ?? ''))
      note(`its files were copied to ${SOURCE_FOLDER}/, where new ones must go.`);
    this.#reportLabels(node);
    if (config['pre-hook'].length + config['post-hook'].length > 0) omit('hooks', 'Ingot runs no hooks.');
    if (config.sql_header) omit('sql_header', 'Ingot runs no hooks.');
    if (Object.keys(config.grants).length > 0) omit('grants', "access to a table is access to the lake's folder.");
    if (config.contract?.enforced) omit('contract', 'declare its columns, and its constraints as checks.');
    if (config.materialized === 'external')
      omit('external file', 'the model is a table. An artifact can write the file.');
  }

  /** These change no row, so the import is complete without them. */
  #reportLabels(node: DbtNode): void {
    const columns = Object.values(node.columns);
    const labels = [
      [node, ...columns].some(({ meta }) => Object.keys(meta).some((key) => key !== 'external_location')) && 'meta',
      node.group !== '' && 'group',
      node.access !== 'protected' && 'access',
      node.resource_type === 'test' && node.tags.length > 0 && 'tags',
      columns.some(({ tags }) => tags.length > 0) && "columns' tags",
    ].filter(Boolean);
    if (labels.length > 0)
      this.report.note(labelOf(node), `left out, as Ingot has no place for them: ${labels.join(', ')}.`);
  }

  async #convertTest(test: DbtNode): Promise<void> {
    this.#reportLabels(test);
    const read = [...new Set(test.depends_on.nodes.flatMap((id) => this.#byId.get(id) ?? []))];
    const missing = read.find(({ isConverted }) => !isConverted);
    if (missing) throw new NotConverted(`it reads ${labelOf(missing.node)}, which is not converted.`);
    const subject =
      test.test_metadata && (this.#byId.get(test.attached_node) ?? (read.length === 1 ? read[0] : undefined));
    const others = read.filter((table) => table !== subject);
    const builtIn = subject && builtInCheck(test, subject, others);
    if (subject && builtIn) return void subject.checks.push(builtIn);

    await this.files.withCopiedPaths(this.queries.withTableNames(test.compiled_code ?? ''));
    for (const [index, { severity, columns, ...query }] of (await testQueries(test, this.queries)).entries()) {
      const name = index === 0 ? test.name : `${test.name}_warning`;
      const sql = await this.files.withCopiedPaths(query.sql);
      if (subject?.sql && others.length === 0) subject.checks.push({ check: name, sql, ...severity });
      else {
        // A table's name is a folder's, and dbt gives a long test a short alias.
        const view = this.#add(test, 'tests', name.length > 100 ? test.alias : name);
        Object.assign(view, { sql, columns, checks: [{ rowCount: { max: 0 }, ...severity }], isConverted: true });
      }
    }
  }
}
