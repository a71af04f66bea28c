import { Option } from 'commander';
import { type Commands, JSON_HELP, partitionOption, withRangeOptions, withSourceOptions } from '../options.js';
import { QUERY_FORMATS } from '../query-formats.js';
import { defineBranchCommands } from './branches.js';

/** The commands that need only the lake. */
export function defineLakeCommands(commands: Commands): void {
  const { command, exitWith } = commands;
  withSourceOptions(withRangeOptions(command('plan', 'show what a backfill would build, and why')))
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../plan.js')).plan(selection, flags)));

  withSourceOptions(command('status [selection]', 'show which partitions are fresh, stale, missing or failed'))
    .addOption(partitionOption())
    .option('--strict', 'exit 1 if anything selected is stale, not built, failed or overdue, or has warnings')
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../status.js')).status(selection, flags)));

  command('query <sql>', 'run SQL over the lake; a table is <pipeline>.<layer>.<name>, or just <name>')
    .addOption(new Option('--format <format>', 'how to print the rows').choices(QUERY_FORMATS).default('table'))
    .option('--json', 'the same as --format json')
    .action(async (text, flags) => exitWith(await (await import('../query.js')).query(text, flags)));

  command('vacuum', 'delete expired files, and whatever stopped runs left behind')
    .option('--retain <time>', 'this once, keep only the files that were replaced within this time, such as 0s')
    .option('--drop', "also delete unfinished replacements that this project's code does not build")
    .option('--json', JSON_HELP)
    .action(async (flags) => exitWith(await (await import('../vacuum.js')).vacuum(flags)));

  command('drop <key>', 'remove a table that no asset declares any more')
    .option('-y, --yes', 'do not ask')
    .option('--force', 'also if it is append-only')
    .option('--json', JSON_HELP)
    .action(async (key, flags) => exitWith(await (await import('../drop.js')).drop(key, flags)));

  defineBranchCommands(commands);
}
