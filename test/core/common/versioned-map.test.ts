import test from 'ava';
import fc from 'fast-check';
import { VersionedMap } from '../../../src/core/common/versioned-map.js';

const KEYS = [0, 1, 2, 3, 4, 5];
const changes = fc.array(fc.tuple(fc.constantFrom(...KEYS), fc.option(fc.nat(3), { nil: undefined })));

test('every version keeps its entries, and knows how it differs from every other', (t) => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(2), changes)), (steps) => {
    const versions = [{ map: VersionedMap.of(), model: new Map() }];
    for (const [back, entries] of steps) {
      const { map, model } = versions.at(-1 - back) ?? versions[0];
      const next = [...new Map([...model, ...entries])].filter(([, value]) => value !== undefined);
      versions.push({ map: map.with(entries), model: new Map(next) });
    }
    for (const { map, model } of versions) {
      t.deepEqual([map.size, [...map].sort()], [model.size, [...model].sort()]);
      t.deepEqual(
        versions.map((other) => map.changedSince(other.map).sort().join()),
        versions.map((other) => KEYS.filter((key) => model.get(key) !== other.model.get(key)).join()),
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
