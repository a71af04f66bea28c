// Times each chart's answer over HTTP, from a real `ingot ui` that has not been asked for it before.
// Usage: node --import tsx bench/charts.ts <lake> [more flags for `ingot ui`]
// Each chart is timed as the page opens, and then with each other setting of each filter. Exits 1 past one second.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { formatTable } from '../src/cli/format.js';
import type { ChartAnswer, ChartInfo, ProjectInfo } from '../src/ui/api.js';

const LIMIT_MS = 1000;
const BIN = fileURLToPath(new URL('../bin/ingot.cjs', import.meta.url));

const [lake, ...flags] = process.argv.slice(2);
if (!lake) throw new Error('Usage: node --import tsx bench/charts.ts <lake>');
const server = spawn(process.execPath, [BIN, 'ui', '--port', '0', '--lake', lake, ...flags], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
server.on('exit', (status) => status && process.exit(status));
const [url] = await once(createInterface(server.stdout), 'line');
const token = new URL(url).searchParams.get('token');

async function get<T>(path: string): Promise<{ body: T; ms: number }> {
  const started = performance.now();
  const response = await fetch(new URL(path, url), { headers: { authorization: `Bearer ${token}` } });
  const body = (await response.json()) as T;
  if (!response.ok) throw new Error(`${path}: ${JSON.stringify(body)}`);
  return { body, ms: performance.now() - started };
}

/** A text filter gets the value that a click in one of the page's tables would give it. */
function settingsOf({ filters }: ChartInfo, own: ChartAnswer, page: readonly ChartAnswer[]): string[] {
  const linked = (name: string): string[] =>
    page.flatMap(({ view, columns, rows: [row] }) =>
      row && view.kind === 'table' && view.link === name
        ? [String(row[columns.findIndex((column) => column.name === name)])]
        : [],
    );
  return filters.flatMap(({ name, kind, choices }) => {
    const values = kind === 'choice' ? choices.slice(1) : [...linked(name), ...(own.choices[name] ?? [])].slice(0, 1);
    return values.map((value) => String(new URLSearchParams({ [name]: value })));
  });
}

try {
  const lines: string[][] = [];
  let slowest = 0;
  for (const { name, charts } of (await get<ProjectInfo>('/_/project')).body.pipelines) {
    const time = async (chart: ChartInfo, query: string): Promise<ChartAnswer> => {
      const { body, ms } = await get<ChartAnswer>(`/_/charts/${name}/${chart.id}?${query}`);
      if (body.unbuilt.length > 0) return body;
      lines.push([`${name}/${chart.id}`, query, String(body.rows.length), ms.toFixed(0)]);
      slowest = Math.max(slowest, ms);
      return body;
    };
    const opening = new Map<ChartInfo, ChartAnswer>();
    for (const chart of charts) opening.set(chart, await time(chart, ''));
    for (const [chart, answer] of opening) {
      for (const query of settingsOf(chart, answer, [...opening.values()])) await time(chart, query);
    }
  }
  if (lines.length === 0) throw new Error(`No chart has its tables in ${lake}.`);
  console.log(`${formatTable(['chart', 'filter', 'rows', 'ms'], lines.sort())}\n\nslowest: ${slowest.toFixed(0)} ms`);
  process.exitCode = slowest > LIMIT_MS ? 1 : 0;
} finally {
  server.kill();
}
