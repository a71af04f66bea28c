import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** Tools that tests install, shared by all checkouts. */
export const TOOLS = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'ingot', 'test-tools');

/** The `bin` folder of a Python environment with these packages, which is made on first use. */
export function pythonEnvironment(...packages) {
  const ready = join(TOOLS, `python-${createHash('sha256').update(packages.join(' ')).digest('hex').slice(0, 12)}`);
  if (!existsSync(ready)) {
    mkdirSync(TOOLS, { recursive: true });
    const folder = mkdtempSync(join(TOOLS, 'venv-'));
    execFileSync('python3', ['-m', 'venv', folder]);
    execFileSync(join(folder, 'bin/pip'), ['install', '--quiet', ...packages], { stdio: ['ignore', 2, 2] });
    // An environment cannot be moved, so a link marks it as whole. Of two that were made at once, one is kept.
    try {
      symlinkSync(folder, ready);
    } catch {
      rmSync(folder, { recursive: true });
    }
  }
  return join(ready, 'bin');
}

/** Python with delta-rs and pyarrow, the independent readers. */
export const readerPython = () => join(pythonEnvironment('deltalake>=1.7,<2', 'pyarrow'), 'python');

/** Runs a script with the independent readers at hand, and parses the JSON that it prints. */
export function python(script, ...args) {
  return JSON.parse(execFileSync(readerPython(), ['-c', script, ...args], { encoding: 'utf8', maxBuffer: 1 << 28 }));
}

const PRINT_ROWS = `
print(json.dumps(sorted(table.to_pylist(), key=str), default=str), flush=True)
os._exit(0)  # The readers' threads can abort a normal exit.`;

/** A table's rows through delta-rs, in a stable order, with times as text. */
export function readDelta(folder, version?) {
  const open = `deltalake.DeltaTable(sys.argv[1], version=${version ?? 'None'})`;
  return python(
    `import deltalake, json, os, sys\ntable = ${open}.to_pyarrow_table(engine="datafusion")${PRINT_ROWS}`,
    folder,
  );
}

/** The same as plain Hive-partitioned Parquet, without the log. */
export function readPlainParquet(folder) {
  return python(
    `import json, os, sys, pyarrow.dataset\ntable = pyarrow.dataset.dataset(sys.argv[1], partitioning="hive").to_table()${PRINT_ROWS}`,
    folder,
  );
}
