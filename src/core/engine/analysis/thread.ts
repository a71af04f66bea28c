// DuckDB's parser and binder, called synchronously. Definitions and plans are synchronous and DuckDB's driver is not, so
// they run in a thread, which starts when it is first needed. It holds only empty tables.
import { createRequire } from 'node:module';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';

type Ask = (statement: string, values: readonly string[]) => string[][];

const TIMEOUT_MS = 60_000;

/**
 * Other optimizers may drop a column because of a literal, or because the tables are empty. The last of these resolves
 * the operators' types again, without which a plan with an inlined CTE cannot be serialized.
 */
const OPTIMIZERS = "'unused_columns', 'cte_inlining', 'build_side_probe_side'";

const THREAD = `
  const { driver, port, answered } = require('node:worker_threads').workerData;
  async function connect() {
    const options = { threads: '1', autoinstall_known_extensions: 'false', autoload_known_extensions: 'false' };
    const connection = await (await require(driver).DuckDBInstance.create(':memory:', options)).connect();
    const others = await connection.runAndReadAll("FROM duckdb_optimizers() WHERE name NOT IN (${OPTIMIZERS})");
    await connection.run("SET TimeZone = 'UTC'; SET disabled_optimizers = '" + others.getRows().join() + "'");
    return connection;
  }
  const connecting = connect();
  connecting.catch(() => {});
  const kept = new Map();
  port.on('message', async ({ statement, values }) => {
    try {
      const connection = await connecting;
      const prepared = kept.get(statement) ?? (await connection.prepare(statement));
      if (values.length > 0) {
        kept.set(statement, prepared);
        prepared.bind(values);
      }
      const result = await prepared.run();
      port.postMessage({ rows: Array.from({ length: result.chunkCount }, (_, at) => result.getChunk(at).getRows()).flat() });
      if (values.length === 0) prepared.destroySync();
    } catch (error) {
      port.postMessage({ failure: error.message });
    }
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  });`;

/** DuckDB has refused a statement. */
export class Refusal extends Error {}

function startThread(): Ask {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const driver = createRequire(import.meta.url).resolve('@duckdb/node-api');
  const workerData = { driver, port: port2, answered };
  new Worker(THREAD, { eval: true, execArgv: [], workerData, transferList: [port2] }).unref();
  return (statement, values) => {
    Atomics.store(answered, 0, 0);
    port1.postMessage({ statement, values });
    // The notice of the last answer may come only now, so waking up does not mean that this one is there.
    while (Atomics.load(answered, 0) === 0) {
      if (Atomics.wait(answered, 0, 0, TIMEOUT_MS) !== 'timed-out') continue;
      // A late answer must not be taken for that of the next statement.
      thread = undefined;
      ranOnce.clear();
      port1.close();
      throw new Error('DuckDB took over a minute to analyse a query.');
    }
    const { rows, failure } = receiveMessageOnPort(port1)?.message ?? {};
    if (!rows) throw new Refusal(failure);
    return rows;
  };
}

let thread: Ask | undefined;
const ranOnce = new Set<string>();

/** Starts the thread ahead of a question that is likely to come. */
export function startAnalysis(): void {
  thread ??= startThread();
}

/** Runs one statement, whose columns must be strings. */
export function ask(statement: string, ...values: string[]): string[][] {
  thread ??= startThread();
  return thread(statement, values);
}

export function runOnce(statement: string): void {
  if (!ranOnce.has(statement)) ask(statement);
  ranOnce.add(statement);
}
