// DuckDB's own parser, called synchronously. Planning is synchronous and DuckDB's driver is not, so the parser runs in a
// thread, which starts when it is first needed.
import { createRequire } from 'node:module';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';

/** What `json_serialize_sql` returns. It serializes only SELECT statements. */
export interface Parsed {
  statements?: object[];
  /** Of a syntax error, in characters. */
  position?: string;
}

const TIMEOUT_MS = 60_000;

const THREAD = `
  const { driver, port, answered } = require('node:worker_threads').workerData;
  const connect = async () => (await require(driver).DuckDBInstance.create(':memory:', { threads: '1' })).connect();
  let connection;
  port.on('message', async (text) => {
    try {
      connection ??= await connect();
      const result = await connection.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR, skip_null := true)', [text]);
      port.postMessage({ json: result.getRows()[0][0] });
    } catch (error) {
      port.postMessage({ failure: String(error) });
    }
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  });`;

function startParser(): (text: string) => Parsed {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const driver = createRequire(import.meta.url).resolve('@duckdb/node-api');
  const workerData = { driver, port: port2, answered };
  new Worker(THREAD, { eval: true, execArgv: [], workerData, transferList: [port2] }).unref();
  return (text) => {
    Atomics.store(answered, 0, 0);
    port1.postMessage(text);
    Atomics.wait(answered, 0, 0, TIMEOUT_MS);
    const { json, failure = 'it did not answer' } = receiveMessageOnPort(port1)?.message ?? {};
    if (json !== undefined) return JSON.parse(json);
    // A late answer must not be taken for that of the next text.
    parser = undefined;
    port1.close();
    throw new Error(`DuckDB's parser failed: ${failure}.`);
  };
}

let parser: ((text: string) => Parsed) | undefined;

export function parseSql(text: string): Parsed {
  parser ??= startParser();
  return parser(text);
}
