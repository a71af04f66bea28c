// Replaces secrets in all that reaches standard output and error: through the streams, their descriptors or a child process.
import childProcess, { type ChildProcess, type SpawnSyncOptions } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasSecrets, Redactor } from '../core/common/secrets.js';

type Callable = (...args: unknown[]) => unknown;

const STREAMS = new Map<unknown, NodeJS.WriteStream>([
  [1, process.stdout],
  [2, process.stderr],
]);

let isBypassed = false;
let isAlwaysRouted = false;

const isRouted = (): boolean => (isAlwaysRouted || hasSecrets()) && !isBypassed;

/** From now on all output passes through the streams' `write`, even while there is no secret. */
export function routeAllOutput(): void {
  isAlwaysRouted = true;
}

/** What `write` writes synchronously goes out as it is. */
export function unredacted<T>(write: () => T): T {
  const before = isBypassed;
  isBypassed = true;
  try {
    return write();
  } finally {
    isBypassed = before;
  }
}

function replace(owner: object, name: string, replacement: (original: Callable, args: unknown[]) => unknown): void {
  const apply = (original: Callable, self: unknown, args: unknown[]): unknown =>
    isRouted() ? replacement(original.bind(self), args) : Reflect.apply(original, self, args);
  Reflect.set(owner, name, new Proxy(Reflect.get(owner, name) as Callable, { apply }));
}

function bytesOf(data: unknown, encoding: unknown): Uint8Array {
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return Buffer.from(data as string, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8');
}

function redactStream(stream: NodeJS.WriteStream): void {
  const [redactor, write] = [new Redactor(), stream.write.bind(stream)];
  replace(stream, 'write', (original, [data, ...rest]) => {
    const callback = rest.find((argument) => typeof argument === 'function');
    return unredacted(() => original(redactor.push(bytesOf(data, rest[0])), callback));
  });
  process.on('exit', () => {
    const held = redactor.flush();
    if (held.length > 0) unredacted(() => write(held));
  });
}

/** Loggers such as pino write to the descriptor. */
function redactDescriptors(): void {
  for (const name of ['write', 'writeSync', 'writeFileSync', 'appendFileSync']) {
    replace(fs, name, (original, args) => {
      const [descriptor, data, offset, length] = args;
      const stream = STREAMS.get(descriptor);
      if (!stream) return original(...args);
      const start = typeof data !== 'string' && typeof offset === 'number' ? offset : 0;
      const bytes = bytesOf(data, length).subarray(start, typeof length === 'number' ? start + length : undefined);
      stream.write(bytes);
      if (name === 'write') process.nextTick(args.at(-1) as Callable, null, bytes.length, data);
      return name === 'writeSync' ? bytes.length : undefined;
    });
  }
}

/** For each descriptor of a child, how it is set up, and the stream of this process that it would share. */
function channelsOf(stdio: unknown): { given: unknown; shared: NodeJS.WriteStream | undefined }[] {
  return (Array.isArray(stdio) ? stdio : [stdio, stdio, stdio]).map((given, at) => ({
    given,
    shared: at === 0 ? undefined : STREAMS.get(given === 'inherit' ? at : (given?.fd ?? given)),
  }));
}

/** A file that only this process and its child can reach. */
function openUnnamedFile(): number {
  const path = join(tmpdir(), `ingot-${randomUUID()}`);
  const descriptor = fs.openSync(path, 'wx+', 0o600);
  fs.unlinkSync(path);
  return descriptor;
}

function printAndClose(descriptor: number, stream: NodeJS.WriteStream): void {
  const bytes = Buffer.alloc(fs.fstatSync(descriptor).size);
  fs.readSync(descriptor, bytes, 0, bytes.length, 0);
  fs.closeSync(descriptor);
  stream.write(bytes);
}

function redactChildren(): void {
  const { prototype } = childProcess.ChildProcess;
  const spawn = Reflect.get(prototype, 'spawn') as Callable;
  Reflect.set(prototype, 'spawn', function (this: ChildProcess, options: SpawnSyncOptions) {
    const channels = channelsOf(options.stdio);
    if (!isRouted() || !channels.some(({ shared }) => shared)) return spawn.call(this, options);
    const result = spawn.call(this, {
      ...options,
      stdio: channels.map(({ given, shared }) => (shared ? 'pipe' : given)),
    });
    for (const [at, { shared }] of channels.entries())
      if (shared) this.stdio?.[at]?.on('data', (bytes) => shared.write(bytes));
    return result;
  });
  for (const name of ['spawnSync', 'execSync', 'execFileSync']) {
    replace(childProcess, name, (original, args) => {
      const options = args.find((argument) => (argument as SpawnSyncOptions | undefined)?.stdio) as SpawnSyncOptions;
      if (!options) return original(...args);
      // Not pipes, which would limit the output, and change what the call returns.
      const channels = channelsOf(options.stdio).map((channel) => ({
        ...channel,
        file: channel.shared && openUnnamedFile(),
      }));
      const stdio = channels.map(({ given, file }) => file ?? given);
      try {
        return original(...args.map((argument) => (argument === options ? { ...options, stdio } : argument)));
      } finally {
        for (const { file, shared } of channels) if (file !== undefined && shared) printAndClose(file, shared);
      }
    });
  }
}

export function redactOutput(): void {
  for (const stream of STREAMS.values()) redactStream(stream);
  redactDescriptors();
  redactChildren();
  syncBuiltinESMExports();
}
