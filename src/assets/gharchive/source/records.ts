import { isUtf8 } from 'node:buffer';
import type { RecordRules } from '../../../index.js';

/** The most bytes that one record may have. */
export const RECORD_LIMIT = 64 * 1024 * 1024;

/** A JSON object that stood by itself. Whether it has what an event needs is for the reader to say. */
export interface FoundRecord {
  record: Record<string, unknown>;
  /** The record as one line of well-formed JSON, its numbers as they were written. */
  text: string;
  /** The copy of the hour that held it, and its first byte in that copy's unpacked text. */
  file: string;
  offset: number;
  /** Bytes that were not UTF-8, or half a surrogate pair, became U+FFFD. */
  repaired: boolean;
  /** It comes from packing that is corrupt or fails its checksum. */
  mayBeGarbled: boolean;
}

export interface Reject {
  file: string;
  offset: number;
  /** How many bytes were set aside. A fault of the packing has none. */
  length: number;
  reason: string;
  /** The first of those bytes, as text. */
  start: string;
}

export type Salvaged = FoundRecord | { reject: Reject };

type Parsed = Omit<FoundRecord, 'file' | 'offset' | 'mayBeGarbled'>;

const START_BYTES = 200;
const EVENT_KEYS = ['type', 'actor', 'payload', 'repo', 'repository'];
const HAS_SURROGATE = /\\u[dD][89a-fA-F]/;
// An escaped backslash and a whole pair are matched only to step over them.
const ESCAPES = /\\\\|\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(\\ud[89a-f][\da-f]{2})/gi;

/** Parses bytes that start with `{`. */
function parseRecord(bytes: Buffer): Parsed | undefined {
  const raw = bytes.toString();
  const text = HAS_SURROGATE.test(raw) ? raw.replace(ESCAPES, (match, lone) => (lone ? '\ufffd' : match)) : raw;
  try {
    const record = JSON.parse(text);
    const repaired = text !== raw || !isUtf8(bytes);
    const line = text.includes('\n') || text.includes('\r') ? text.replace(/[\r\n]\s*/g, '') : text;
    return { record, text: line, repaired };
  } catch {
    return undefined;
  }
}

/** Tells an event from the users, repos and comments inside one, which also have a `type` or a `created_at`. */
function looksLikeEvent({ record }: Parsed): boolean {
  const hasEventType = typeof record.type === 'string' && record.type.endsWith('Event');
  return 'created_at' in record && (hasEventType || ('actor' in record && 'payload' in record));
}

export const EVENT_RULES: RecordRules<Parsed> = {
  limit: RECORD_LIMIT,
  parse: parseRecord,
  isRecord: looksLikeEvent,
  shortest: '{"type":"Event","created_at":0}'.length,
  // PowerShell saves a list as {"value":[...],"Count":2}.
  isWrapper: ({ path, before }) => path.length === 1 && ![...before, ...path].some((key) => EVENT_KEYS.includes(key)),
};

/** A whole record that is set aside. */
export function rejectOf({ file, offset, text }: FoundRecord, reason: string): Reject {
  const start = Buffer.from(text.slice(0, START_BYTES)).toString();
  return { file, offset, length: Buffer.byteLength(text), reason, start };
}

/** Says what some bytes that hold no record are, from the first of them. */
export function describeBytes(damage: Buffer, length: number): Pick<Reject, 'reason' | 'start'> {
  const head = damage.subarray(0, START_BYTES);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: many readers of a table cannot show them
  const start = head.toString().replace(/[\0-\x08\x0b\x0c\x0e-\x1f]/g, '\ufffd');
  if (!head.some(Boolean)) return { reason: 'NUL bytes', start };
  if (start.startsWith('<')) return { reason: 'an XML or HTML page', start };
  if (!start.startsWith('{')) return { reason: 'not a JSON object', start };
  return { reason: length > RECORD_LIMIT ? `a record over ${RECORD_LIMIT >> 20} MiB` : 'broken JSON', start };
}
