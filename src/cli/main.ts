import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { codeOf, isUsageError, messageOf } from '../core/common/errors.js';
import { defineDevelopingCommands } from './commands/developing.js';
import { defineLakeCommands } from './commands/lake.js';
import { definePublishCommands } from './commands/publish.js';
import { defineRunningCommands } from './commands/running.js';
import { defineStartingCommands } from './commands/starting.js';
import { defineUiCommand } from './commands/ui.js';
import { defineUndoingCommands } from './commands/undoing.js';
import { printable } from './format.js';
import { type Commands, withLakeOptions } from './options.js';
import { flushOutput, guardConsole, reserveOutputForData } from './output.js';

const EXIT_FAILED = 1;
const EXIT_WRONG_CALL = 2;
/** The commands whose standard output is data even without `--json`. */
const PRINTS_DATA = ['query', 'lineage'];

/** Runs a command line and returns its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  guardConsole();
  const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('ingot').description(description).version(version).exitOverride();
  program.configureOutput({
    outputError: (text, write) =>
      write(
        `${text
          .trim()
          .replace(/^error:/, 'ingot:')
          .replace('\n', ' ')}\n`,
      ),
  });
  program.hook('preAction', (_, command) => {
    if (command.optsWithGlobals().json || PRINTS_DATA.includes(command.name())) reserveOutputForData();
  });
  let status = 0;
  const commands: Commands = {
    program,
    command: (usage, summary) => withLakeOptions(program.command(usage).description(summary)),
    exitWith(result) {
      status = result;
    },
  };
  // Each command loads its own module when it is run, so that none pays for the others' libraries.
  for (const define of [
    defineRunningCommands,
    defineDevelopingCommands,
    defineLakeCommands,
    defineUndoingCommands,
    defineUiCommand,
    definePublishCommands,
    defineStartingCommands,
  ])
    define(commands);
  try {
    await program.parseAsync(args, { from: 'user' }).finally(flushOutput);
    // A step that fails after it has ended can only say so through `exitCode`.
    return status || Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_WRONG_CALL;
    // The reader, such as `head`, has all that it wants.
    if (codeOf(error) === 'EPIPE') return 0;
    console.error(process.env.INGOT_DEBUG ? error : `ingot: ${messageOf(error).replace(/[^\n]+/g, printable)}`);
    return isUsageError(error) ? EXIT_WRONG_CALL : EXIT_FAILED;
  }
}
