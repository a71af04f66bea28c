// The values that code has asked for as secrets. Any step can print, so they are kept for the whole process.
import { inspect } from 'node:util';

const known = new Set<string>();
/** The longest first, because one secret may hold another. */
let spellings: string[] = [];

export function registerSecret(secret: string): void {
  if (secret === '' || known.has(secret)) return;
  known.add(secret);
  // Half of a surrogate pair has no URL encoding.
  const text = Buffer.from(secret).toString();
  const forms = [
    text,
    encodeURIComponent(text),
    new URLSearchParams({ '': text }).toString().slice(1),
    JSON.stringify(text).slice(1, -1),
    inspect(text, { breakLength: Infinity }).slice(1, -1),
    // `console.log` breaks and indents a long text, such as a private key, that is inside an object.
    ...(text.includes('\n') ? (text.match(/[^\r\n]{16,}/g) ?? []) : []),
  ];
  spellings = [...new Set([...spellings, ...forms])].sort((a, b) => b.length - a.length);
}

/** Replaces each secret, as it is or as a URL, JSON or `console.log` would spell it. */
export function redact(text: string): string {
  return spellings.reduce((result, spelling) => result.replaceAll(spelling, '<secret>'), text);
}

/** The same for bytes, which need not be text. */
export function redactBytes(bytes: Uint8Array): Uint8Array {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return spellings.some((spelling) => buffer.includes(spelling)) ? Buffer.from(redact(buffer.toString())) : bytes;
}
