import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { historyFromJSON } from '@temporalio/common/lib/proto-utils';
import { Worker } from '@temporalio/worker';
import test from 'ava';
import { installRuntime, WORKFLOW_BUNDLE } from '../../src/worker.js';
import { historyText } from '../support/drill.js';
import { ROOT } from '../support/ingot.js';

const FOLDER = join(ROOT, 'test/histories');
const load = (name) => JSON.parse(readFileSync(join(FOLDER, name), 'utf8'));
const names = readdirSync(FOLDER).filter((name) => name.endsWith('.json'));

/** For each history, why it does not replay, and the ids of the workflows that asked to be terminated. */
async function replay(histories) {
  const entries = histories.map((history, at) => ({ workflowId: String(at), history }));
  const [errors, terminated] = [[], []];
  const terminate = { fn: ({ workflowId }) => terminated.push(workflowId), callDuringReplay: true };
  const options = { workflowBundle: { codePath: WORKFLOW_BUNDLE }, sinks: { release: { terminate } } };
  for await (const { error } of Worker.runReplayHistories(options, entries)) errors.push(error?.message);
  return { errors, terminated };
}

test.before(() => installRuntime({ logLevel: 'ERROR', log() {} }));

test.serial('recorded histories replay, and one that the code could not have made does not', async (t) => {
  const foreign = JSON.parse(JSON.stringify(load('backfill-bundles.json')).replaceAll('"recordFailure"', '"another"'));
  const {
    errors: [refusal, ...errors],
    terminated,
  } = await replay([foreign, ...names.map(load)]);
  t.regex(refusal, /Nondeterminism/i);
  t.deepEqual(
    names.flatMap((name, index) => (errors[index] ? `${name}: ${errors[index]}` : [])),
    [],
  );
  t.deepEqual([errors.length, terminated], [names.length, []]);
});

test.serial('a run of another release, and its child workflow, ask to be terminated', async (t) => {
  const histories = ['backfill-paused', 'batch-chunks'].map((name) => load(`other-release/${name}.json`));
  t.deepEqual((await replay(histories)).terminated, ['0', '1']);
});

test('the recordings name no machine', (t) => {
  for (const name of names)
    t.notRegex(historyText(historyFromJSON(load(name))), /\/(tmp|home|Users|work)\/|\d@(?!worker)/, name);
});
