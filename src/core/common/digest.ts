import { hash } from 'node:crypto';

/** 80 bits of the SHA-256 of a value's JSON. Lakes hold these, so the encoding never changes. */
export function digest(value: unknown): string {
  return hash('sha256', JSON.stringify(value)).slice(0, 20);
}
