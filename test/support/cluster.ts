// A real Temporal server and real worker processes, all on loopback and all ended with the test.
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { findTemporalCli } from '../../src/temporal/binary.js';
import { startDevServer } from '../../src/temporal/dev-server.js';
import { cleanEnvironment, startIngot } from './ingot.js';

/** Asks until the answer is truthy, and returns it. The limit only ends a test that would hang. */
export async function until(ask, limitMs = 180_000) {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await sleep(100)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`This never came true: ${ask}`);
}

/** Starts the command, and kills it when the test ends. */
export function startOwned(t, args, options?) {
  const running = startIngot(args, options);
  t.teardown(() => kill(running));
  return running;
}

export function kill({ child, ended }) {
  child.kill('SIGKILL');
  return ended;
}

/** Waits until a running command has printed something, on either stream, and returns the match. */
export function printed({ child, output }, pattern) {
  return until(() => {
    const match = pattern.exec(output.stdout + output.stderr);
    if (!match && (child.exitCode ?? child.signalCode) !== null)
      throw new Error(`The command ended without printing ${pattern}:\n${output.stderr}`);
    return match;
  });
}

/** The options are those of `startDevServer`. Give `cluster.env` to a command to make it use this server. */
export async function startCluster(t, options = {}) {
  let server = await startDevServer(options);
  const { address } = server;
  const connection = Connection.lazy({ address });
  t.teardown(async () => {
    await connection.close();
    await server.stop();
  });
  const client = new Client({ connection });
  const env = { TEMPORAL_ADDRESS: address };

  return {
    address,
    uiUrl: server.uiUrl,
    env,
    client,
    /** Runs `ingot worker` with these arguments, and waits until it polls. */
    async startWorker(args: string[] = [], extra = {}) {
      const worker = startOwned(t, ['worker', ...args], { env: { ...env, ...extra } });
      await printed(worker, /"state":"RUNNING"/);
      return worker;
    },
    /** Runs the `temporal` CLI, and returns what it printed. */
    async temporal(...args) {
      return (await promisify(execFile)(await findTemporalCli(), args, { env: cleanEnvironment(env) })).stdout;
    },
    async killServer() {
      process.kill(server.pid, 'SIGKILL');
      await server.ended;
    },
    /** Starts the server again at the same address. It remembers its workflows only if it has a `database`. */
    async restartServer() {
      server = await startDevServer({ ...options, port: Number(address.split(':')[1]) });
    },
    /** Every run of every workflow that the server lists, with its history. */
    async histories() {
      const runs = [];
      for await (const { type, workflowId, runId } of client.workflow.list())
        runs.push({ type, workflowId, history: await client.workflow.getHandle(workflowId, runId).fetchHistory() });
      return runs;
    },
  };
}
