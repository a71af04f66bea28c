import { printableJson } from '../core/common/printable-json.js';
import { formatCount, plural } from '../core/common/quantities.js';
import type { Example, TableDiff } from '../core/inspect/diff.js';
import { printable } from './format.js';

const NO_TABLES = 'The branch has no table of its own, so nothing differs.';
/** GitHub takes a comment of up to 65,536 characters. */
const MARKDOWN_LIMIT = 60_000;

const show = (value: string | null | undefined): string =>
  typeof value !== 'string'
    ? 'NULL'
    : /^(?!NULL$)[\w.:+-]+$/.test(value)
      ? value
      : printableJson(JSON.stringify(value));

export const showRow = (row: Example): string =>
  Object.entries(row)
    .map(([name, value]) => `${name}=${show(value)}`)
    .join(' ');

function rowLines({ rows, key, changedColumns, examples }: TableDiff): string[] {
  const counts = Object.entries(rows).filter(([kind]) => key || kind !== 'changed');
  if (counts.every(([, count]) => count === 0)) return ['rows: the same'];
  const inColumns = Object.entries(changedColumns).map(([name, count]) => `${name} (${formatCount(count)})`);
  return [
    `rows: ${counts.map(([kind, count]) => `${formatCount(count)} ${kind}`).join(', ')}${key ? `, by ${key.join(', ')}` : ''}`,
    ...(inColumns.length > 0 ? [`changed in: ${inColumns.join(', ')}`] : []),
    ...examples.added.map((row) => `  + ${showRow(row)}`),
    ...examples.removed.map((row) => `  - ${showRow(row)}`),
    ...examples.changed.map(({ key: row, before, after }) => {
      const changes = Object.keys(after).map((name) => `${name} ${show(before[name])} -> ${show(after[name])}`);
      return `  ~ ${showRow(row)}: ${changes.join(', ')}`;
    }),
  ];
}

function linesOf(diff: TableDiff): string[] {
  const { hasLakeMoved, unbuilt, columns, partitions } = diff;
  return [
    ...columns.added.map(({ name, type }) => `column added: ${name} (${type})`),
    ...columns.removed.map(({ name, type }) => `column removed: ${name} (${type})`),
    ...columns.retyped.map(({ name, from, to }) => `column retyped: ${name} (${from} -> ${to})`),
    ...(partitions ? [`partitions: ${partitions.from} -> ${partitions.to}`] : []),
    ...rowLines(diff),
    ...(unbuilt > 0 ? [`not compared: ${plural(unbuilt, 'partition')} that the branch has not built`] : []),
    ...(hasLakeMoved
      ? ["Warning: the lake's table has moved on since the branch was built: backfill the branch again."]
      : []),
  ].map(printable);
}

const titleOf = ({ table, isNew }: TableDiff): string => printable(isNew ? `${table} (new)` : table);

export function formatDiff(tables: readonly TableDiff[]): string {
  return tables.map((diff) => [titleOf(diff), ...linesOf(diff)].join('\n  ')).join('\n\n') || NO_TABLES;
}

/** As code, a text can make no link, image, tag or mention. */
function code(text: string): string {
  const ticks = '`'.repeat((text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0) + 1);
  return text.includes('`') ? `${ticks} ${text} ${ticks}` : `${ticks}${text}${ticks}`;
}

function sectionOf(diff: TableDiff): string {
  const item = (line: string): string => {
    if (line.startsWith('  ')) return `  - ${code(line.trim())}`;
    // Each line is words of Ingot's, a colon, and what may hold names or values.
    const at = line.indexOf(': ');
    return `- ${line.slice(0, at)}: ${/^[a-z\d ,]+$/.test(line.slice(at + 2)) ? line.slice(at + 2) : code(line.slice(at + 2))}`;
  };
  return [`### ${code(diff.table)}${diff.isNew ? ' (new)' : ''}`, '', ...linesOf(diff).map(item)].join('\n');
}

export function formatDiffAsMarkdown(branch: string, tables: readonly TableDiff[]): string {
  const parts = [`## Changes in the branch ${code(branch)}`, ...(tables.length === 0 ? [NO_TABLES] : [])];
  let length = 0;
  for (const [index, diff] of tables.entries()) {
    const section = sectionOf(diff);
    length += section.length + 2;
    if (length > MARKDOWN_LIMIT) {
      parts.push(`${plural(tables.length - index, 'more table')} did not fit: run \`ingot diff\` for the rest.`);
      break;
    }
    parts.push(section);
  }
  return parts.join('\n\n');
}
