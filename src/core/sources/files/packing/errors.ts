// The message of each is a clause, which the caller puts after the file's name.
import { DataError } from '../../../common/errors.js';

/** Packed data cannot be unpacked. */
export class PackingError extends Error {}

/** Packed data ends early. What came before its end is sound. */
export class CutShort extends PackingError {}

/** Packed data unpacks to more than the limit. */
export class TooLarge extends PackingError {}

/** Whether the error is about damaged packing, from which some data may be recovered. */
export function isDamage(error: unknown): error is PackingError {
  return error instanceof PackingError && !(error instanceof TooLarge);
}

/** A PackingError as the error that ends a step. Any other stays as it is. */
export function withFileName(error: unknown, path: string): unknown {
  return error instanceof PackingError ? new DataError(`Cannot read ${path}: ${error.message}.`) : error;
}
