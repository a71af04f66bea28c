// Runs 7-Zip, compiled to WebAssembly, with this process's standard streams: `<archive or ""> <arguments of 7-Zip>`.
// It sees no file but the archive, and cannot write to the disk, so no name inside an archive is ever used as a path.
import { fstatSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';

type Transfer = (stream: unknown, buffer: Uint8Array, offset: number, length: number, position: number) => number;

/** The parts of Emscripten's file system in memory that are used here. */
interface Module {
  FS: {
    streams: [OpenFile, OpenFile];
    writeFile(path: string, content: Uint8Array): void;
    lookupPath(path: string, options: object): { node: OpenFile & { usedBytes: number } };
  };
  callMain(args: string[]): void;
}

interface OpenFile {
  stream_ops: { read?: Transfer; write?: Transfer };
}

const FATAL_ERROR = 2;

const [archive, ...args] = process.argv.slice(2);
const start: (options: object) => Promise<Module> = createRequire(import.meta.url)('7z-wasm');
const { FS, callMain } = await start({ printErr: (line: string) => writeSync(2, `${line}\n`) });

function redirect(file: OpenFile, operations: OpenFile['stream_ops']): void {
  file.stream_ops = { ...file.stream_ops, ...operations };
}

redirect(FS.streams[1], { write: (_, buffer, offset, length) => writeSync(1, buffer, offset, length) });
if (archive) {
  const descriptor = openSync(archive, 'r');
  FS.writeFile('/archive', new Uint8Array());
  const { node } = FS.lookupPath('/archive', {});
  node.usedBytes = fstatSync(descriptor).size;
  redirect(node, { read: (_, buffer, offset, length, at) => readSync(descriptor, buffer, offset, length, at) });
  FS.writeFile('/names', readFileSync(0));
} else {
  redirect(FS.streams[0], { read: (_, buffer, offset, length) => readSync(0, buffer, offset, length, null) });
}
try {
  callMain(args);
} catch (error) {
  // This build cannot catch the exceptions that 7-Zip throws at a broken archive. They arrive as numbers.
  if (typeof error !== 'number') throw error;
  writeSync(2, 'Uncaught exception of 7-Zip\n');
  process.exitCode = FATAL_ERROR;
}
