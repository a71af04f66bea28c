// 7-Zip reads 7z, xz, bzip2 and zstd. It blocks while it works, so it has a process of its own, which pipes hold back.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import type { Bytes } from '../bytes.js';
import { CutShort, PackingError } from './errors.js';

/** Made from seven-zip-process.ts at build time. */
const PROGRAM = fileURLToPath(
  new URL('../../../../../dist/core/sources/files/packing/seven-zip-process.js', import.meta.url),
);
const FATAL_ERROR = 2;
const COMPLAINT_LENGTH = 2000;
const KNOWN_COMPLAINTS: [RegExp, string][] = [
  [/encrypted|password/i, 'it needs a password: unpack it first'],
  [/exception of 7-Zip/, 'it is damaged, or needs a password: unpack it first'],
  [/unsupported/i, 'it is packed by a method that Ingot does not know: unpack it first'],
  [/allocate/i, 'it needs too much memory to unpack: unpack it first'],
];

async function* run(archive: string, args: readonly string[], input: Bytes, format: string): AsyncGenerator<Buffer> {
  // The user's options, such as a loader or a debugger's port, are not meant for this process.
  const env = { ...process.env, NODE_OPTIONS: '' };
  const child = spawn(process.execPath, [PROGRAM, archive, ...args, '-bsp0'], { env, windowsHide: true });
  const closed = once(child, 'close');
  closed.catch(() => {});
  let complaint = '';
  child.stderr.on('data', (text) => {
    complaint = (complaint + text).slice(0, COMPLAINT_LENGTH);
  });
  // 7-Zip may stop reading early, which is its to explain. A failure of the input is not.
  let inputFailure: unknown;
  async function* watched(): AsyncGenerator<Buffer> {
    const blocks = Readable.from(input)[Symbol.asyncIterator]();
    const next = () =>
      blocks.next().catch((error: unknown) => {
        inputFailure = error;
        throw error;
      });
    try {
      for (let block = await next(); !block.done; block = await next()) yield block.value;
    } finally {
      await blocks.return?.();
    }
  }
  pipeline(watched, child.stdin).catch(() => {});
  try {
    yield* child.stdout;
    const [status, signal] = await closed;
    if (inputFailure) throw inputFailure;
    if (status === 0) return;
    const known = KNOWN_COMPLAINTS.find(([pattern]) =>
      pattern.test(complaint.replace(/^(ERROR: [^/\n]+?) : .*/gm, '$1')),
    );
    if (known) throw new PackingError(known[1]);
    if (status !== FATAL_ERROR) throw new Error(`7-Zip ended with ${signal ?? status}: ${complaint.trim()}`);
    const Failure = /^\s*ERROR: Unexpected end of data/.test(complaint) ? CutShort : PackingError;
    throw new Failure(`its ${format} is damaged or cut short: copy it again`);
  } finally {
    child.kill();
  }
}

export function decompressWith7Zip(packed: Bytes, format: string): AsyncGenerator<Buffer> {
  return run('', ['x', '-si', '-so', `-t${format}`], packed, format);
}

/** An archive's table of contents: 7-Zip's properties of each member, such as `Path`, `Size` and `CRC`. */
export async function listWith7Zip(archive: string, format: string): Promise<Record<string, string>[]> {
  const blocks: Buffer[] = [];
  for await (const block of run(archive, ['l', '-slt', '-ba', '-p-', '/archive'], [], format)) blocks.push(block);
  const members = Buffer.concat(blocks)
    .toString()
    .split(/^(?=Path = )/m);
  return members
    .map((member) => Object.fromEntries([...member.matchAll(/^([\w ]+?) = (.*)$/gm)].map((match) => match.slice(1))))
    .filter((properties) => 'Path' in properties);
}

/** The content of the named members, one after the other in the archive's order. */
export function extractWith7Zip(archive: string, format: string, names: readonly string[]): AsyncGenerator<Buffer> {
  const list = Buffer.from(names.map((name) => `"${name}"\n`).join(''));
  return run(archive, ['x', '-so', '-p-', '-spd', '-scsUTF-8', '-i@/names', '/archive'], [list], format);
}
