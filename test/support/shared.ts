import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT } from './ingot.js';

/** Real inputs, which are not part of the project. */
export const SHARED_DATA = join(ROOT, '../shared/data');

/** A test that is skipped where the real inputs are absent. */
export const testWithSharedData = existsSync(SHARED_DATA) ? test.serial : test.serial.skip;
