import type { Commands } from '../options.js';

/** The commands that write something to start from. */
export function defineStartingCommands({ program, exitWith }: Commands): void {
  program
    .command('init')
    .description('write a small project of your own')
    .argument('[folder]', 'where to write it', '.')
    .action(async (folder) => exitWith(await (await import('../init.js')).init(folder)));

  program
    .command('sample <pipeline> <folder>')
    .description("write generated input for one of the project's pipelines")
    .option('--config <file>', 'the project')
    .action(async (name, folder, flags) => exitWith(await (await import('../sample.js')).sample(name, folder, flags)));
}
