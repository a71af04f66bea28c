// What the fault tests share: ways to do harm, and the judgement of a lake afterwards.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync, utimesSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { createInterface } from 'node:readline';
import { readProvenance } from '../../src/core/lake/add.js';
import { filesIn, ROOT, writeFile } from './ingot.js';
import { readerPython } from './python.js';

export const SHOP = join(ROOT, 'test/fixtures/shop.config.ts');

/** Variables that make a command suffer `effect` before one file operation. See sabotage.cjs. */
export function sabotage(call, path: RegExp, effect) {
  return {
    NODE_OPTIONS: `--require ${JSON.stringify(join(ROOT, 'test/support/sabotage.cjs'))}`,
    SABOTAGE: JSON.stringify({ call, path: path.source, effect }),
  };
}

/** Writes a file of the shop's source for each day, with that many orders. The same count gives the same version. */
export function writeOrders(folder, counts: Record<string, number>) {
  for (const [day, count] of Object.entries(counts)) {
    const orders = Array.from({ length: count }, (_, index) => ({
      id: Number(day.replaceAll('-', '')) * 1000 + index,
      at: `${day}T12:00:00Z`,
      customer: `customer ${index % 3}`,
      amount: index + 1,
    }));
    const path = join(folder, `${day}-0.json`);
    writeFile(path, JSON.stringify(orders));
    utimesSync(path, count, count);
  }
  return folder;
}

/** A function that reads a whole lake with delta-rs. It gives `{ tables }` or `{ error }`; call it one at a time. */
export function startReader(t) {
  const child = spawn(readerPython(), [join(ROOT, 'test/support/lake-reader.py')], { stdio: ['pipe', 'pipe', 2] });
  t.teardown(() => child.stdin.end());
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  return async (lake) => {
    child.stdin.write(`${lake}\n`);
    return JSON.parse((await answers.next()).value);
  };
}

export function contentOf({ tables, error }) {
  if (error) throw new Error(error);
  return Object.fromEntries(Object.entries(tables).map(([key, { partitions }]) => [key, partitions]));
}

/** Files that are neither a table's bookkeeping, with one receipt for each partition, nor live. */
export function strayFiles(lake, { tables }) {
  const live = new Set(Object.values(tables).flatMap(({ files }) => files.map((file) => relative(lake, file))));
  const files = filesIn(lake);
  const receipts = files.filter((path) => path.includes('/_ingot/receipts/'));
  for (const path of new Map(receipts.map((path) => [dirname(path), path])).values()) live.add(path);
  return files.filter(
    (path) => !/\/_delta_log\/|\/_ingot\/head$|^_ingot\/(history|alerts|retained|code)\//.test(path) && !live.has(path),
  );
}

function commitFiles(lake) {
  return existsSync(lake) ? filesIn(lake).filter((path) => /\/_delta_log\/\d+\.json$/.test(path)) : [];
}

/** A file of each partition that the commit has built. */
function builtIn(lake, commit) {
  const lines = readFileSync(join(lake, commit), 'utf8').trim().split('\n');
  const adds = lines.map((line) => JSON.parse(line).add).filter((add) => add?.dataChange);
  return [...new Map(adds.map((add) => [JSON.stringify(add.partitionValues), add])).values()];
}

/** Partitions may share a commit, so this is the same for two runs where the number of commits is not. */
export const countBuilds = (lake) => commitFiles(lake).flatMap((path) => builtIn(lake, path)).length;

/** The different inputs that a table has been built from. */
export function inputsBuiltFrom(lake, key) {
  const adds = commitFiles(lake).flatMap((path) => (path.startsWith(`${key}/`) && builtIn(lake, path)) || []);
  return new Set(adds.map((add) => JSON.stringify(readProvenance(add).inputs)));
}

/** How often each partition of each step was built to the end, which is when the step's last table commits. */
export function buildCounts(lake, graph) {
  const lastTables = new Set(graph.assets.map(({ step }) => Object.values(step.outputs).at(-1).key));
  const counts = {};
  for (const path of commitFiles(lake)) {
    const [table] = path.split('/_delta_log/');
    for (const add of lastTables.has(table) ? builtIn(lake, path) : []) {
      const key = `${table} ${Object.values(add.partitionValues)}`;
      counts[key] = (counts[key] ?? 0) + 1;
    }
  }
  return counts;
}

/** Asserts that a lake is as an undisturbed run left another: the same rows, the same builds and no other file. */
export async function assertUnharmed(t, read, lake, { content, builds, graph }) {
  const reading = await read(lake);
  t.deepEqual(contentOf(reading), content);
  t.deepEqual(strayFiles(lake, reading), []);
  if (builds) t.deepEqual(buildCounts(lake, graph), builds);
}
