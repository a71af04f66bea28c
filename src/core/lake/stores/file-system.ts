// File operations that usually take microseconds. Handing one to Node's thread pool costs many times that, so they run
// on this thread, for a moment in each turn of the event loop, which leaves heartbeats theirs. A slow disk gets the pool.
import fs from 'node:fs';
import { promisify } from 'node:util';

const TURN_MS = 20;
/** If a turn has had room for fewer operations than this, the disk is slow. */
const LEAST_PER_TURN = 100;
const WOKEN_PER_TURN = 1000;

let turn: { spentMs: number; operations: number } | undefined;
const waiting: (() => void)[] = [];

function currentTurn(): NonNullable<typeof turn> {
  if (!turn) setImmediate(endTurn);
  turn ??= { spentMs: 0, operations: 0 };
  return turn;
}

function endTurn(): void {
  turn = undefined;
  for (const wake of waiting.splice(0, WOKEN_PER_TURN)) wake();
}

function direct<Operation extends (...args: never[]) => Promise<unknown>>(
  onPool: Operation,
  here: (...args: never[]) => unknown,
): Operation {
  return (async (...args: never[]) => {
    while (currentTurn().spentMs > TURN_MS) {
      if (currentTurn().operations < LEAST_PER_TURN) return onPool(...args);
      await new Promise<void>((wake) => waiting.push(wake));
    }
    const [own, startedAt] = [currentTurn(), performance.now()];
    try {
      return here(...args);
    } finally {
      own.spentMs += performance.now() - startedAt;
      own.operations++;
    }
  }) as Operation;
}

export const link = direct(fs.promises.link, fs.linkSync);
export const mkdir = direct(fs.promises.mkdir, fs.mkdirSync);
export const readdir = direct(fs.promises.readdir, fs.readdirSync);
export const readFile = direct(fs.promises.readFile, fs.readFileSync);
export const realpath = direct(fs.promises.realpath, fs.realpathSync.native);
export const rename = direct(fs.promises.rename, fs.renameSync);
export const rmdir = direct(fs.promises.rmdir, fs.rmdirSync);
/** It may give nothing for an absent file, since making the error takes longer than the call. */
export const stat = direct<(path: string) => Promise<fs.Stats | undefined>>(fs.promises.stat, (path: string) =>
  fs.statSync(path, { throwIfNoEntry: false }),
);
export const unlink = direct(fs.promises.unlink, fs.unlinkSync);

const open = direct(promisify(fs.open), fs.openSync);
const writeFile = direct(promisify(fs.writeFile), fs.writeFileSync);
const close = direct(promisify(fs.close), fs.closeSync);
const fsync = promisify(fs.fsync);

/** Opens a file or a folder, writes any content, and waits until it is on the disk. */
export async function flush(path: string, flags: string, content?: Buffer | string): Promise<void> {
  const file = await open(path, flags);
  try {
    if (content !== undefined) await writeFile(file, content);
    await fsync(file);
  } finally {
    await close(file);
  }
}
