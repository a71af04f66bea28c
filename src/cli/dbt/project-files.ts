// The text of the new project's files.
import { inspect } from 'node:util';
import { Document, isScalar, visit } from 'yaml';
import { nameKey } from '../../core/sources/formats/shape.js';
import { simplified } from './checks.js';
import { SOURCE_FOLDER } from './files.js';
import { codeTokens } from './sql-text.js';
import { type CheckEntry, claim, findColumn, isRenamed, type Table } from './tables.js';

export const isView = ({ node }: Table): boolean => ['view', 'ephemeral', 'test'].includes(node.config.materialized);

/** Leaves out the options that are empty. */
function given(options: Record<string, unknown>): Record<string, unknown> {
  const isEmpty = (value: unknown): boolean =>
    !value || (typeof value === 'object' && !(value instanceof RegExp) && Object.keys(value).length === 0);
  return Object.fromEntries(Object.entries(options).filter(([, value]) => !isEmpty(value)));
}

function documentationOf(table: Table): Record<string, unknown> {
  const { description, columns, tags } = table.node;
  const descriptions = Object.values(columns).flatMap(({ name, description }) => {
    const column = findColumn(table, name);
    return column && description.trim() ? [[column.name, description.trim()]] : [];
  });
  return { description: description.trim(), descriptions: Object.fromEntries(descriptions), tags: [...new Set(tags)] };
}

const commented = (text: string): string => text.trimEnd().replace(/^(?=(.)?)/gm, (_, more) => (more ? '-- ' : '--'));

function sqlFile(table: Table): string {
  const options = given({ ...documentationOf(table), view: isView(table), checks: simplified(table.checks) });
  const text = table.sql ?? '';
  const opening = text.slice(0, codeTokens(text)[0]?.start);
  // The model's own comment comes before the options, and a capital keeps a line such as `tags: x` from being one.
  const prose = opening.trim().replace(/(?<=^[\s*/-]*)[a-z](?=[A-Za-z]*:(\s|$))/gm, (first) => first.toUpperCase());
  const document = new Document(options, { aliasDuplicateObjects: false });
  visit(document, {
    Seq: (_, list) => void Object.assign(list, { flow: list.items.every(isScalar) }),
    Map: (_, map, path) => void Object.assign(map, { flow: path.length > 4 }),
  });
  const header =
    Object.keys(options).length > 0 && commented(document.toString({ lineWidth: 117, flowCollectionPadding: false }));
  return `${[prose, header, text.slice(opening.length), table.remark && commented(table.remark)].filter(Boolean).join('\n\n')}\n`;
}

/** A model keeps its folders. One that was not converted is put aside, to be moved once it can be built. */
function pathOf({ node, layer, name, isConverted }: Table): string {
  const deeper = node.resource_type === 'model' ? node.original_file_path.split(/[/\\]/).slice(2, -1) : [];
  const folders = layer === 'models' ? [] : [layer, ...deeper.filter((folder) => !/^\.*$/.test(folder))];
  return [isConverted ? 'models' : 'unconverted', ...folders, `${name}.sql`].join('/');
}

const literal = (value: unknown): string =>
  inspect(value, { depth: null, breakLength: 110, maxArrayLength: null, maxStringLength: null });

function checkCall(check: CheckEntry): string {
  const call = (name: string, ...values: unknown[]): string => {
    const text = `${name}(${values.map(literal).join(', ')})`;
    return check.severity ? `warning(${text})` : text;
  };
  if ('notNull' in check) return call('notNull', check.notNull);
  if ('acceptedValues' in check)
    return call('acceptedValues', check.acceptedValues.column, check.acceptedValues.values);
  const { unique } = check as Extract<CheckEntry, { unique: unknown }>;
  return typeof unique === 'string' ? call('unique', unique) : call('unique', ...unique.columns, { ignoreNulls: true });
}

function fileAssetCall(pipeline: string, table: Table): string {
  const { layer, name, columns, file, checks } = table;
  const keys = columns.map((column) => nameKey(column.name));
  const needsField = columns.filter(
    (column) => isRenamed(column) || keys.filter((key) => key === nameKey(column.name)).length > 1,
  );
  const { description, descriptions, tags } = documentationOf(table);
  const options = given({
    key: `${pipeline}/${layer}/${name}`,
    description,
    ...file,
    columns: Object.fromEntries(columns.map((column) => [column.name, column.type])),
    fields: Object.fromEntries(needsField.map((column) => [column.name, column.dbt.name])),
    descriptions,
    tags,
  });
  const lines = Object.entries(options).map(([option, value]) => `${option}: ${literal(value)},`);
  if (checks.length > 0) lines.push(`checks: [${simplified(checks).map(checkCall).join(', ')}],`);
  return `fileAsset({\n${lines.join('\n').replace(/^/gm, '  ')}\n})`;
}

function sourcesFile(pipeline: string, tables: readonly Table[]): string {
  const taken = new Set<string>();
  // The suffix keeps a name from being a keyword.
  const names = tables.map(({ name }) =>
    claim(taken, `${name.replace(/_+(.)/g, (_, first) => first.toUpperCase())}File`),
  );
  const calls = tables.map((table, index) => `export const ${names[index]} = ${fileAssetCall(pipeline, table)};`);
  const checks = tables.flatMap(({ checks }) => checks.flatMap((check) => Object.keys(check)));
  const imports = [...new Set(['fileAsset', ...checks.map((name) => (name === 'severity' ? 'warning' : name))])].sort();
  return `import { ${imports.join(', ')} } from 'ingot';

${calls.join('\n\n')}

export const files = [\n${names.map((name) => `  ${name}.rows,\n`).join('')}];
`;
}

/** By path. */
export function projectFiles(pipeline: string, tables: readonly Table[]): Map<string, string> {
  const read = tables.filter(({ file, isConverted }) => file && isConverted);
  const queries = tables.filter(({ sql }) => sql !== undefined);
  const [hasFiles, hasModels] = [read.length > 0, queries.some(({ isConverted }) => isConverted)];
  const assets = [hasFiles && '...files', hasModels && "sqlAssets('models')"].filter(Boolean).join(', ');
  const config = [
    `import { defineConfig, pipeline${hasModels ? ', sqlAssets' : ''} } from 'ingot';`,
    hasFiles && "import { files } from './assets/files.js';",
    '\nexport default defineConfig({',
    `  pipelines: [pipeline({ name: '${pipeline}', assets: [${assets}] })],`,
    hasFiles && `  sources: { ${pipeline}: '${SOURCE_FOLDER}' },`,
    '});\n',
  ];
  return new Map([
    ['ingot.config.ts', config.filter(Boolean).join('\n')],
    ...(hasFiles ? [['assets/files.ts', sourcesFile(pipeline, read)] as const] : []),
    ...queries.map((table) => [pathOf(table), sqlFile(table)] as const),
  ]);
}
