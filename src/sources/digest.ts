import { createHash } from 'node:crypto';

/** Versions and the paths of kept downloads are made with it, so it must never change. */
export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 20);
}
