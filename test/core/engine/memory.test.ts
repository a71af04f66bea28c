import { setImmediate as turn } from 'node:timers/promises';
import test from 'ava';
import { withinMemory } from '../../../src/core/build/memory.js';
import { MemoryGate } from '../../../src/core/engine/memory.js';

const { signal } = new AbortController();

test('work that runs out of memory beside other work is tried once more, alone, and so is the rest of its step', async (t) => {
  const demand = { engine: { gate: new MemoryGate(), memory: 1e9 }, step: {}, share: 0.1, signal };
  const company = [];
  let running = 0;
  const work = async () => {
    company.push(running++);
    await turn();
    const isCrowded = running > 1;
    await turn();
    running--;
    if (isCrowded) throw new Error('Out of Memory Error: failed to allocate');
  };
  await Promise.all([withinMemory(demand, work), withinMemory(demand, work)]);
  await Promise.all([withinMemory(demand, work), withinMemory(demand, work)]);
  t.deepEqual(company, [0, 1, 0, 0, 0, 0]);
});

test('work that is cancelled while it waits gives up its place', async (t) => {
  const [gate, stop] = [new MemoryGate(), new AbortController()];
  const first = gate.run(0.6, signal, () => turn());
  const second = gate.run(0.6, stop.signal, async () => t.fail());
  const third = gate.run(0.3, signal, async () => 'done');
  stop.abort(new Error('Cancelled.'));
  await t.throwsAsync(second, { message: 'Cancelled.' });
  t.is(await third, 'done');
  await first;
});
