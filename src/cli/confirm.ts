import { createInterface } from 'node:readline';
import { UsageError } from '../core/common/errors.js';

/** Throws unless the answer is yes. `refusal` says what has not happened. */
export async function confirm(question: string, refusal: string): Promise<void> {
  process.stderr.write(`${question} [y/N] `);
  const lines = createInterface(process.stdin);
  const { value: answer = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!process.stdin.isTTY) process.stderr.write('\n');
  if (!/^y(es)?$/i.test(answer.trim())) throw new UsageError(`${refusal}: answer y, or add --yes.`);
}
