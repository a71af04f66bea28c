import { createHash } from 'node:crypto';

/** 80 bits of the SHA-256 of a value's JSON. Lakes hold these, so the encoding never changes. */
export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 20);
}
