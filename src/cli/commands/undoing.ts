import { type Commands, JSON_HELP, withSourceOptions, withWorkerOptions } from '../options.js';

export function defineUndoingCommands({ command, exitWith }: Commands): void {
  command('undo <run>', 'put back the partitions that a run replaced or dropped, without building them')
    .option('--dry-run', 'only show what would change')
    .option('--json', JSON_HELP)
    .action(async (run, flags) => exitWith(await (await import('../undo.js')).undo(run, flags)));

  withWorkerOptions(
    withSourceOptions(command('erase <key>', 'remove rows for good, from a table and all that came from it')),
  )
    .requiredOption('--where <sql>', 'the rows, such as "customer_id = 7"')
    .option('-y, --yes', 'do not ask')
    .option(
      '--drop',
      'allow the backfill to drop the partitions of keys that are gone, and what the source no longer has',
    )
    .option('--worker', 'with a configured Temporal, also run a worker for as long as the backfill takes')
    .option('--json', JSON_HELP)
    .action(async (key, flags) => exitWith(await (await import('../erase.js')).erase(key, flags)));
}
