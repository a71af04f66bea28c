import { UsageError } from '../common/errors.js';
import { segmentOf } from './partition-names.js';

export const BRANCHES = '_ingot/branches';
const NAME = /^[\p{L}\p{N}][\p{L}\p{N}._/-]{0,99}$/u;

export function assertBranchName(name: string): void {
  if (NAME.test(name)) return;
  throw new UsageError(
    `A branch's name has up to 100 letters, digits and . _ / -, and starts with a letter or a digit: not ${JSON.stringify(name)}.`,
  );
}

export function branchFolder(name: string): string {
  assertBranchName(name);
  return `${BRANCHES}/${segmentOf(name)}`;
}
