// Standard output and error, which a project's code shares with the command.
import { fstatSync, writeFileSync } from 'node:fs';
import { codeOf } from '../core/common/errors.js';
import { redactOutput, routeAllOutput, unredacted } from './redacted-output.js';

const { stdout, stderr } = process;
const writeStdout = stdout.write.bind(stdout);
let failure: unknown;

function noteFailure(error: unknown): void {
  // The reader, such as `head`, has all that it wants.
  if (codeOf(error) !== 'EPIPE') failure ??= error;
}

/** Writes a command's data to standard output, exactly as it is. */
export function writeOutput(data: string | Uint8Array): Promise<void> {
  const written = new Promise<void>((resolve, reject) => {
    // For a file, Node's stream does not notice that a write was cut short by a full disk.
    if (fstatSync(stdout.fd).isFile()) resolve(unredacted(() => writeFileSync(stdout.fd, data)));
    else writeStdout(data, (error) => (error ? reject(error) : resolve()));
  });
  written.catch(noteFailure);
  return written;
}

/** Waits until all has been written, and throws if some of it could not be. */
export async function flushOutput(): Promise<void> {
  await new Promise((resolve) => writeStdout('', resolve));
  if (failure) throw failure;
}

/** From now on, secrets are replaced in all that is printed, except through `writeOutput`. */
export function guardConsole(): void {
  stdout.on('error', noteFailure);
  redactOutput();
}

/** From now on, standard output gets only what is given to `writeOutput`. The rest goes to standard error. */
export function reserveOutputForData(): void {
  routeAllOutput();
  stdout.write = (...args: unknown[]): boolean => {
    Reflect.apply(stderr.write, stderr, args);
    // Standard output would never emit the `drain` that false promises.
    return true;
  };
}
