import { InvalidArgumentError, Option } from 'commander';
import { type Commands, JSON_HELP, withRangeOptions, withSourceOptions, withWorkerOptions } from '../options.js';

function parseSeconds(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It takes a whole number of seconds.');
  return Number(text);
}

/** The commands that talk to Temporal. */
export function defineRunningCommands({ command, exitWith }: Commands): void {
  withWorkerOptions(withSourceOptions(withRangeOptions(command('backfill', 'build what is missing or stale'))))
    .addOption(new Option('--detach', 'start the workflow, print its id and leave').conflicts('worker'))
    .option('--worker', 'with a configured Temporal, also run a worker for as long as the backfill takes')
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../backfill.js')).backfill(selection, flags)));

  withWorkerOptions(withSourceOptions(command('worker', "run a worker for the configured Temporal's task queue")))
    .addOption(
      new Option('--log-level <level>', 'for the JSON log')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info')
        .env('INGOT_LOG_LEVEL'),
    )
    .addOption(new Option('--metrics <host:port>', 'serve Prometheus metrics').env('INGOT_METRICS'))
    .addOption(
      new Option('--drain <seconds>', 'how long running steps get after SIGTERM')
        .argParser(parseSeconds)
        .default(25)
        .env('INGOT_DRAIN'),
    )
    .action(async (flags) => exitWith(await (await import('../worker.js')).worker(flags)));
}
