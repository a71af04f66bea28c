import { createHash } from 'node:crypto';
import type { Kind } from '../fields.js';
import { isObject, type Json, modernise } from './eras.js';
import { FIELDS, type Shape, shapeOf } from './layout.js';

const SHAPE = shapeOf(FIELDS);
const TIME = /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
// A payload that came as a string may hold one that was escaped twice.
const LONE_SURROGATE = /\p{Surrogate}/gu;

/** `2015-01-01T15:00:00Z`, from any of the archive's spellings or BigQuery's. A time without a zone is UTC. */
function utcTime(value: unknown): string | undefined {
  const match = typeof value === 'string' && TIME.exec(value);
  if (!match) return undefined;
  const [, year, month, day, clock, fraction = '', hours = '+00', minutes = '00'] = match;
  const local = `${year}-${month}-${day}T${clock}`;
  const time = new Date(`${local}${hours}:${minutes}`);
  const isInRange = time.getUTCFullYear() >= 1970 && time.getUTCFullYear() <= 2999;
  // Date would take 30 February for 2 March.
  if (!isInRange || new Date(`${local}Z`).getUTCDate() !== Number(day)) return undefined;
  return `${time.toISOString().slice(0, 19)}${fraction}Z`;
}

/** GitHub writes an event's id as text, and BigQuery writes every number so. */
function wholeNumber(value: unknown): number | string | undefined {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? value : undefined;
  if (typeof value !== 'string' || !/^-?\d{1,19}$/.test(value)) return undefined;
  return BigInt.asIntN(64, BigInt(value)) === BigInt(value) ? String(BigInt(value)) : undefined;
}

/** The value as the fast path takes it, or undefined if it is of another type. */
const CLEANERS: Record<Kind, (value: unknown) => unknown> = {
  string: (value) => (typeof value === 'string' ? value.replace(LONE_SURROGATE, '\ufffd') : undefined),
  long: wholeNumber,
  boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  timestamp: utcTime,
  present: () => true,
};

type OnUnexpected = (shape: Shape, value: unknown) => void;

function cleanObject(members: Map<string, Shape>, object: Json, onUnexpected: OnUnexpected): Json {
  const result: Json = {};
  for (const [name, shape] of members) {
    if (object[name] != null) result[name] = clean(shape, object[name], onUnexpected);
  }
  return result;
}

function clean(shape: Shape, value: unknown, onUnexpected: OnUnexpected): unknown {
  let result: unknown;
  if (!('members' in shape)) result = CLEANERS[shape.kind](value);
  else if (shape.kind === 'object') result = isObject(value) ? cleanObject(shape.members, value, onUnexpected) : result;
  else if (Array.isArray(value)) {
    result = value.map((item) => (item === null ? null : clean({ ...shape, kind: 'object' }, item, onUnexpected)));
  }
  if (result === undefined) onUnexpected(shape, value);
  return result;
}

/** JSON.parse rounds integers past 2^53, so this reads them as text. */
function parseExactly(text: string): unknown {
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)));
}

/** BigQuery's copy of the archive holds the payload as a JSON string. */
function withParsedPayload(record: Json, parse: (text: string) => unknown): Json {
  if (typeof record.payload !== 'string') return record;
  try {
    return { ...record, payload: parse(record.payload) };
  } catch {
    return record;
  }
}

function contentId(record: Json): string {
  return String(-1n - BigInt(`0x${createHash('md5').update(JSON.stringify(record)).digest('hex').slice(0, 15)}`));
}

export type Normalised =
  /** `nulled` has the paths of the fields that were of an unexpected type. */
  { line: string; nulled: string[] } | { reason: string };

/** A record of any era, with its JSON text, as a line for the fast path; or why it is not an event. */
export function normalise(value: unknown, text: string, parse: (text: string) => unknown = JSON.parse): Normalised {
  if (!isObject(value)) return { reason: 'not an event: not a JSON object' };
  const record = withParsedPayload(value, parse);
  const nulled: string[] = [];
  let isRounded = false;
  const event = cleanObject(SHAPE.members, modernise(record), ({ kind, path }, unexpected) => {
    nulled.push(path);
    isRounded ||= kind === 'long' && Number.isInteger(unexpected);
  });
  if (isRounded && parse !== parseExactly) return normalise(parseExactly(text), text, parseExactly);
  if (!event.type) return { reason: 'not an event: no type' };
  if (!event.created_at)
    return { reason: `not an event: ${record.created_at == null ? 'no' : 'unreadable'} created_at` };
  if (Number(event.id ?? 0) === 0) event.id = contentId(record);
  return { line: JSON.stringify(event), nulled };
}
