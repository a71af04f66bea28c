import { Option } from 'commander';
import { type Commands, JSON_HELP, withLakeOptions, withSourceOptions, withWorkerOptions } from '../options.js';

export function defineBranchCommands({ program, command, exitWith }: Commands): void {
  command('diff [selection]', "show how a branch's tables differ from the lake's")
    .addOption(
      new Option('--format <format>', 'markdown suits a pull request')
        .choices(['text', 'markdown'])
        .default('text')
        .conflicts('json'),
    )
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../diff.js')).diff(selection, flags)));

  withWorkerOptions(
    withSourceOptions(command('promote', "make a branch's tables the lake's, without building them again")),
  )
    .option('--drop', 'allow dropping what the lake has loaded and the branch has not')
    .option('--worker', 'with a configured Temporal, also run a worker for as long as the promotion takes')
    .option('--json', JSON_HELP)
    .action(async (flags) => exitWith(await (await import('../promote.js')).promote(flags)));

  const group = program.command('branch').description('list or delete the branches that "backfill --branch" has made');
  withLakeOptions(group.command('list', { isDefault: true }))
    .description('show the branches')
    .option('--json', JSON_HELP)
    .action(async (flags) => exitWith(await (await import('../branch.js')).list(flags)));
  withLakeOptions(group.command('delete <names...>'))
    .description('delete branches, with all that they have built')
    .option('--json', JSON_HELP)
    .action(async (names, flags) => exitWith(await (await import('../branch.js')).remove(names, flags)));
}
