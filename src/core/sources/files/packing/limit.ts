import { UsageError } from '../../../common/errors.js';
import { formatBytes, formatCount } from '../../../common/quantities.js';
import { TooLarge } from './errors.js';

/** A file may always unpack to this much. Beyond it, it may grow only by the ratio. */
const ALWAYS_ALLOWED_BYTES = 1e9;
const DEFAULT_RATIO = 500;

function allowedRatio(): number {
  const text = process.env.INGOT_UNPACK_RATIO;
  if (!text) return DEFAULT_RATIO;
  if (Number(text) >= 1) return Number(text);
  throw new UsageError(`INGOT_UNPACK_RATIO must be a number such as 2000, not "${text}".`);
}

/** Stops a small file from filling the disk. */
export function assertWithinLimit(unpackedBytes: number, packedBytes: number): void {
  if (unpackedBytes <= ALWAYS_ALLOWED_BYTES || unpackedBytes <= packedBytes * allowedRatio()) return;
  throw new TooLarge(
    `it unpacks to over ${formatBytes(ALWAYS_ALLOWED_BYTES)} and over ${formatCount(allowedRatio())} times its size: ` +
      'if that is right, raise INGOT_UNPACK_RATIO',
  );
}
