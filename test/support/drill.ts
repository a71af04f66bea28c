import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from './cluster.js';
import { ROOT, tempFolder, writeFile } from './ingot.js';

/** A fresh lake for test/fixtures/drill.config.ts, with what its steps should do, by month. */
export function createDrill(t, orders: Record<string, string> = {}) {
  const folder = tempFolder(t);
  const lake = join(folder, 'lake');
  const order = (month, what) => writeFile(join(folder, month), what);
  const log = join(folder, 'attempts');
  const attempts = () => (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n').sort() : []);
  for (const [month, what] of Object.entries(orders)) order(month, what);
  return {
    folder,
    lake,
    env: { DRILL: folder, INGOT_CONFIG: join(ROOT, 'test/fixtures/drill.config.ts'), INGOT_LAKE: lake },
    order,
    attempts,
    started: (...months) => until(() => months.every((month) => attempts().includes(month))),
  };
}

let started = 0;

export function startRun({ client }, input, type = 'backfill') {
  const args = input === undefined ? [] : [input];
  return client.workflow.start(type, { taskQueue: 'ingot', workflowId: `run-${++started}`, args });
}

/** The first answer to the query `progress` that passes the test. */
export function progressWhen(handle, isReached) {
  return until(async () => {
    const progress = await handle.query('progress').catch(() => undefined);
    return progress && isReached(progress) && progress;
  });
}

export const countsOf = ({ built, fresh, failed, blocked }) => ({ built, fresh, failed, blocked });

/** A history as text, with its payloads readable. */
export function historyText(history) {
  return JSON.stringify(history.events.map(plain));
}

function plain(value) {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, plain(inner)]));
}

/** The size in bytes of the largest payload in a history. */
export function largestPayload(value) {
  if (value instanceof Uint8Array) return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  return Object.values(value).reduce((most: number, inner) => Math.max(most, largestPayload(inner)), 0);
}
