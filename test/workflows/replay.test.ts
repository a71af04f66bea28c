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

async function replay(histories) {
  const entries = histories.map((history) => ({
    workflowId: history.events[0].workflowExecutionStartedEventAttributes.workflowId,
    history,
  }));
  const errors = [];
  for await (const { error } of Worker.runReplayHistories({ workflowBundle: { codePath: WORKFLOW_BUNDLE } }, entries))
    errors.push(error?.message);
  return errors;
}

test('recorded histories replay, and one that the code could not have made does not', async (t) => {
  installRuntime({ logLevel: 'ERROR', log() {} });
  const foreign = JSON.parse(JSON.stringify(load('batch-chunks.json')).replaceAll('"buildChunk"', '"another"'));
  const [refusal, ...errors] = await replay([foreign, ...names.map(load)]);
  t.regex(refusal, /Nondeterminism/i);
  t.deepEqual(
    names.flatMap((name, index) => (errors[index] ? `${name}: ${errors[index]}` : [])),
    [],
  );
  t.is(errors.length, names.length);
});

test('the recordings name no machine', (t) => {
  for (const name of names)
    t.notRegex(historyText(historyFromJSON(load(name))), /\/(tmp|home|Users|work)\/|\d@(?!worker)/, name);
});
