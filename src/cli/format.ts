import { type Diagnostic, explain } from '../core/common/diagnostics.js';
import { printable } from '../core/common/printable.js';
import { printableJson } from '../core/common/printable-json.js';
import { writeOutput } from './output.js';

export { printable };

/** Aligned columns. Numbers go to the right. */
export function formatTable(header: readonly string[], body: readonly (readonly string[])[]): string {
  const rows = [header, ...body].map((row) => row.map(printable));
  const widths = header.map((_, column) => rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0));
  const isNumeric = header.map((_, column) =>
    body.every((row) => /^(-?[\d,.]+( \w?B)?|NULL|)$/.test(row[column] ?? '')),
  );
  const line = (row: readonly string[]): string =>
    row
      .map((cell, column) => cell[isNumeric[column] ? 'padStart' : 'padEnd'](widths[column] ?? 0))
      .join('  ')
      .trimEnd();
  return [line(rows[0] ?? []), line(widths.map((width) => '─'.repeat(width))), ...rows.slice(1).map(line)].join('\n');
}

/** An ISO time to the second, or to the minute. */
export function formatTime(time: string, precision: 'second' | 'minute' = 'second'): string {
  return time.slice(0, precision === 'second' ? 19 : 16).replace('T', ' ');
}

/** Runs of neighbouring partitions that share a label, as `2015-01 to 2015-06 (6)`. */
export function groupRuns<T extends { partition: string }>(
  items: readonly T[],
  labelOf: (item: T) => string,
): [span: string, label: string][] {
  const runs: { label: string; keys: string[] }[] = [];
  for (const item of items) {
    const label = labelOf(item);
    if (runs.at(-1)?.label !== label) runs.push({ label, keys: [] });
    runs.at(-1)?.keys.push(item.partition || 'all');
  }
  return runs.map(({ label, keys }) => [
    keys.length > 1 ? `${keys[0]} to ${keys.at(-1)} (${keys.length})` : (keys[0] ?? ''),
    label,
  ]);
}

/** The gravest first. Of the notes, only the first few. */
export function formatFindings(
  findings: readonly Diagnostic[],
  notesShown = Number.POSITIVE_INFINITY,
  total = findings.length,
): string[] {
  const ofSeverity = (severity: Diagnostic['severity']): Diagnostic[] =>
    findings.filter((finding) => finding.severity === severity);
  const shown = [
    ...ofSeverity('error'),
    ...ofSeverity('warning'),
    ...ofSeverity('allowed'),
    ...ofSeverity('note').slice(0, notesShown),
  ];
  const lines = shown.map((diagnostic) =>
    printable(
      `${diagnostic.severity}: ${[diagnostic.asset, diagnostic.partition].join(' ').trim()}: ${explain(diagnostic)}`,
    ),
  );
  return total > shown.length ? [...lines, `and ${total - shown.length} more, which "ingot status" lists`] : lines;
}

export function printJson(value: unknown): void {
  void writeOutput(`${printableJson(JSON.stringify(value))}\n`);
}
