import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(ROOT, 'bin/ingot.cjs');

/** An empty folder that is removed when the test ends. */
export function tempFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** It is dated a little earlier, because Ingot waits for a source file that may still be being written. */
export function writeFile(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  const earlier = new Date(Date.now() - 2000);
  utimesSync(path, earlier, earlier);
}

export function filesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map((entry) => relative(folder, join(entry.parentPath, entry.name))).sort();
}

/** The environment without the developer's own Temporal, lake or token. */
export function cleanEnvironment(extra = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(TEMPORAL_|INGOT_|GITHUB_TOKEN)/.test(name));
  return {
    ...Object.fromEntries(inherited),
    INGOT_REGISTRIES_ONLY: '1',
    TEMPORAL_CONFIG_FILE: join(ROOT, 'no-such-temporal.toml'),
    ...extra,
  };
}

/** Starts the real command. `output` grows as it runs, and `ended` has it all with the exit status. */
export function startIngot(args, { env = {}, cwd = ROOT } = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { cwd, env: cleanEnvironment(env) });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise((resolve) => child.on('close', (status, signal) => resolve({ status, signal, ...output })));
  return { child, output, ended };
}

export const ingot = (args, options?) => startIngot(args, options).ended;

/** Runs a command with `--json`, expecting the exit status, and returns what it printed. */
export async function ingotJson(args, { status = 0, ...options } = {}) {
  const result = await ingot([...args, '--json'], options);
  if (result.status !== status) throw new Error(`ingot ${args.join(' ')} exited ${result.status}:\n${result.stderr}`);
  return JSON.parse(result.stdout);
}

export const queryLake = (lake, text, options?) => ingotJson(['query', text, '--lake', lake], options);
