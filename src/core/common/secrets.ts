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

function replaceAll(text: string, secrets: readonly string[]): string {
  return secrets.reduce((result, secret) => result.replaceAll(secret, '<secret>'), text);
}

/** Replaces each secret, as it is or as a URL, JSON or `console.log` would spell it. */
export function redact(text: string): string {
  return replaceAll(text, spellings);
}

export const hasSecrets = (): boolean => known.size > 0;

/** Redacts a stream of bytes, which need not be text, and in which a secret may be split over several pieces. */
export class Redactor {
  /** Latin-1 has a character for each byte. */
  #held = '';

  /** What can be printed now. An end that may be the start of a secret waits for the next piece. */
  push(piece: Uint8Array): Buffer {
    const wanted = spellings.map((spelling) => Buffer.from(spelling).toString('latin1'));
    const text = replaceAll(this.#held + Buffer.from(piece).toString('latin1'), wanted);
    let cut = Math.max(0, text.length - Math.max(0, ...wanted.map(({ length }) => length)));
    while (cut < text.length && !wanted.some((spelling) => spelling.startsWith(text.slice(cut)))) cut++;
    this.#held = text.slice(cut);
    return Buffer.from(text.slice(0, cut), 'latin1');
  }

  flush(): Buffer {
    const held = Buffer.from(this.#held, 'latin1');
    this.#held = '';
    return held;
  }
}
