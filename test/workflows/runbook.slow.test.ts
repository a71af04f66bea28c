// Runs the commands of docs/runbook.md in order. The drill project stands in for gharchive, since it can be held up.
import { execFile, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { findTemporalCli } from '../../src/temporal/binary.js';
import { startCluster, until } from '../support/cluster.js';
import { createDrill, progressWhen } from '../support/drill.js';
import { BIN, cleanEnvironment, ROOT } from '../support/ingot.js';

const LINES = [...readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8').matchAll(/```sh\n([^`]*)\n```/g)].flatMap(
  ([, block]) => block.split('\n'),
);
const linesOf = (...programs) => LINES.filter((line) => programs.includes(line.split(' ')[0]));

for (const program of ['temporal', 'tctl']) {
  const isInstalled = program === 'temporal' || !spawnSync('tctl', ['--version']).error;
  (isInstalled ? test : test.skip)(`the runbook's commands do what it says, with ${program}`, async (t) => {
    const drill = createDrill(t, { '2015-01': 'wait' });
    const cluster = await startCluster(t, { searchAttributes: true });
    await cluster.startWorker([], drill.env);
    const PATH = [dirname(await findTemporalCli()), process.env.PATH].join(delimiter);
    const env = cleanEnvironment({ ...drill.env, ...cluster.env, TEMPORAL_CLI_ADDRESS: cluster.address, PATH, BIN });
    const shell = async (line) =>
      (await promisify(execFile)('sh', ['-c', `ingot() { node "$BIN" "$@"; }; ${line}`], { env })).stdout;

    const run = cluster.client.workflow.getHandle('catch-up');
    const schedule = cluster.client.schedule.getHandle('drill-monthly');
    const lastMonth = new Date(new Date().setUTCDate(0)).toISOString().slice(0, 7);
    const listed = (query) => until(async () => (await cluster.client.workflow.count(query)).count > 0);
    const isPaused = (wanted) => until(async () => (await schedule.describe()).state.paused === wanted);
    const effects = {
      'schedule apply': /created/,
      'schedule list': /active/,
      'workflow start': async () => {
        await progressWhen(run, ({ built }) => built === 1);
        await listed('IngotMonth="2015-01"');
      },
      ExecutionStatus: /catch-up/,
      'workflow query': /"built": ?1/,
      IngotMonth: /catch-up/,
      'workflow describe': /drill\/bronze\/numbers 2015-01/,
      '--name pause': () => progressWhen(run, ({ state }) => state === 'paused'),
      '--name resume': () => progressWhen(run, ({ state }) => state === 'running'),
      'workflow cancel': () =>
        listed('WorkflowId="catch-up" AND ExecutionStatus="Canceled" AND IngotState="cancelled"'),
      'runs --limit': () => until(async () => /cancelled .* temporal +drill --from/.test(await shell('ingot runs'))),
      'runs catch-up': /Outcome +cancelled: 1 built[\s\S]*numbers +2015-01 +interrupted/,
      '--strict': /sums is not built/,
      'ingot status': /numbers/,
      'schedule trigger': () => drill.started(lastMonth),
      'schedule backfill': () => drill.started('2015-03', '2015-04'),
      '--pause': () => isPaused(true),
      '--unpause': () => isPaused(false),
      'ingot vacuum': /Deleted/,
    };
    for (const line of linesOf(program, 'ingot')) {
      const command = line.replaceAll('gharchive', 'drill');
      // The run was cancelled, so a monitor is red.
      const output = line.includes('--strict') ? (await t.throwsAsync(shell(command))).stderr : await shell(command);
      const [, effect] = Object.entries(effects).find(([words]) => line.includes(words));
      if (effect instanceof RegExp) t.regex(output, effect, line);
      else await effect();
    }
  });
}
