import { declaredAsset } from './assets.js';
import { isObject, options, ownerOf, satisfying, text, validate, z } from './parts.js';

const TEST = options(
  {},
  {
    partition: text,
    keys: z.record(text),
    inputs: z.record(z.array(satisfying('a row, as an object', isObject))),
    source: text,
    settings: z.record(text.optional()),
    chunk: z.unknown(),
    checks: z.boolean(),
  },
);

/** Checks the arguments of `testAsset`. */
export function validateTest(asset: unknown, given: unknown): void {
  validate('The first argument of testAsset', declaredAsset, asset);
  validate(ownerOf('test of', asset, 'key'), TEST, given);
}
