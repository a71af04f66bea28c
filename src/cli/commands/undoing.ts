import { type Commands, JSON_HELP } from '../options.js';

export function defineUndoingCommands({ command, exitWith }: Commands): void {
  command('undo <run>', 'put back the partitions that a run replaced or dropped, without building them')
    .option('--dry-run', 'only show what would change')
    .option('--json', JSON_HELP)
    .action(async (run, flags) => exitWith(await (await import('../undo.js')).undo(run, flags)));
}
