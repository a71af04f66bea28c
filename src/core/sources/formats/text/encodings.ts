export const UTF8_MARK = Buffer.from('\ufeff');

/** The kind of UTF-16 that a text shows by its byte order mark, or by the zeros in its first two characters. */
export function utf16Of(head: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  const start = head.toString('hex', 0, 4);
  if (/^(fffe|(?!00)..00(?!00)..00)/.test(start)) return 'utf-16le';
  return /^(feff|00(?!00)..00(?!00)..)/.test(start) ? 'utf-16be' : undefined;
}
