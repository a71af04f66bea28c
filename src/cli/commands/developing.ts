import { InvalidArgumentError } from 'commander';
import { type Commands, JSON_HELP, partitionOption, withSourceOptions } from '../options.js';

function parseLimit(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It takes a whole number, 0 or more.');
  return Number(text);
}

/** The commands for trying a change. They commit nothing, and so need no server. */
export function defineDevelopingCommands({ command, exitWith }: Commands): void {
  withSourceOptions(command('validate [selection]', 'find the mistakes in queries and checks, without any data'))
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../validate.js')).validate(selection, flags)));

  withSourceOptions(command('preview <key>', "run one asset on the lake's data, and print its rows and check results"))
    .option('--from <time>', 'the first month, day or hour: 2015-01, 2015-01-31 or 2015-01-31T23')
    .option('--to <time>', 'the last one, included')
    .addOption(partitionOption())
    .option('--limit <rows>', 'how many rows to print', parseLimit, 20)
    .option('--strict', 'fail on warnings, such as a stale input')
    .option('--json', JSON_HELP)
    .action(async (key, flags) => exitWith(await (await import('../preview.js')).preview(key, flags)));

  withSourceOptions(command('lineage [selection]', 'print as JSON which input columns each column comes from'))
    .option('--json', 'changes nothing, since the output is always JSON')
    .action(async (selection, flags) => exitWith(await (await import('../lineage.js')).lineage(selection, flags)));
}
