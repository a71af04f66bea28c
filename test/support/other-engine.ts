import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pLimit from 'p-limit';
import { ROOT } from './ingot.js';
import { readerPython } from './python.js';

/** One process of delta-rs for many requests. See other-engine.py for the actions. */
export function startOtherEngine() {
  const child = spawn(readerPython(), [join(ROOT, 'test/support/other-engine.py')], { stdio: ['pipe', 'pipe', 2] });
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  const inTurn = pLimit(1);
  const ask = (action, lake, { key }) =>
    inTurn(async () => {
      child.stdin.write(`${JSON.stringify([action, join(lake.path, key)])}\n`);
      const { value, error } = JSON.parse((await answers.next()).value);
      if (error) throw new Error(error);
      return value;
    });
  return Object.assign(ask, { stop: () => child.kill() });
}
