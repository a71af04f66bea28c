import { type Command, InvalidArgumentError, Option } from 'commander';
import { RUN_OUTCOMES } from '../../core/common/history.js';
import {
  type Commands,
  JSON_HELP,
  parsePort,
  withRangeOptions,
  withSourceOptions,
  withWorkerOptions,
} from '../options.js';

function parseSeconds(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It takes a whole number of seconds.');
  return Number(text);
}

function parseLimit(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('It takes a whole number, 1 or more.');
  return Number(text);
}

function withServiceOptions(command: Command, logLevel: string): Command {
  return withWorkerOptions(withSourceOptions(command))
    .option('--dataset <project.dataset>', 'where scheduled runs publish to in BigQuery')
    .option('--publish-url <url>', 'where scheduled runs publish to in PostgreSQL')
    .addOption(
      new Option('--log-level <level>', 'for the JSON log')
        .choices(['debug', 'info', 'warn', 'error'])
        .default(logLevel)
        .env('INGOT_LOG_LEVEL'),
    )
    .addOption(new Option('--metrics <ip:port>', 'serve Prometheus metrics').env('INGOT_METRICS'))
    .addOption(
      new Option('--drain <seconds>', 'how long running steps get after SIGTERM')
        .argParser(parseSeconds)
        .default(25)
        .env('INGOT_DRAIN'),
    );
}

function defineScheduleCommands({ program, exitWith }: Commands): void {
  const group = program.command('schedule').description('manage the Temporal Schedules that the project declares');
  const command = (usage: string, summary: string): Command =>
    group
      .command(usage)
      .description(summary)
      .option('--config <file>', 'the project (default: ingot.config.ts, or else the built-in pipelines)')
      .option('--json', JSON_HELP);
  const load = () => import('../schedule.js');
  command('apply [ids...]', 'create or update these schedules, or all; a paused one stays paused')
    .option('--task-queue <name>', "Temporal's task queue (default: ingot)")
    .action(async (ids, flags) => exitWith(await (await load()).applySchedules(ids, flags)));
  command('list', 'show the declared and the applied schedules, and how each last ran')
    .option('--lake <location>', 'where the history is (default: lake)')
    .action(async (flags) => exitWith(await (await load()).listSchedules(flags)));
  command('remove <ids...>', 'delete schedules; their running workflows go on').action(async (ids, flags) =>
    exitWith(await (await load()).removeSchedules(ids, flags)),
  );
}

/** The commands that talk to Temporal. */
export function defineRunningCommands(commands: Commands): void {
  const { command, exitWith } = commands;
  withWorkerOptions(withSourceOptions(withRangeOptions(command('backfill', 'build what is missing or stale'))))
    .addOption(new Option('--detach', 'start the workflow, print its id and leave').conflicts('worker'))
    .option('--worker', 'with a configured Temporal, also run a worker for as long as the backfill takes')
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../backfill.js')).backfill(selection, flags)));

  command('runs [id]', 'list past runs, or show one with its steps and logs')
    .option('--limit <count>', 'how many to list', parseLimit, 20)
    .addOption(new Option('--outcome <outcome>', 'list only these').choices(RUN_OUTCOMES))
    .option('--json', JSON_HELP)
    .action(async (id, flags) => exitWith(await (await import('../runs.js')).runs(id, flags)));

  withServiceOptions(command('worker', "run a worker for the configured Temporal's task queue"), 'info').action(
    async (flags) => exitWith(await (await import('../worker.js')).worker(flags)),
  );

  withServiceOptions(command('dev', 'run Temporal with its Web UI, a worker and the web page, on loopback'), 'warn')
    .option('--temporal-port <port>', "Temporal's port", parsePort, 7233)
    .option('--temporal-ui-port <port>', "the port of Temporal's Web UI", parsePort, 8233)
    .option('--port <port>', "the web page's port", parsePort, 4646)
    .option('--state <file>', 'where Temporal keeps its workflows and schedules', '.ingot/temporal.db')
    .option('--temporal-only', 'run no worker and no web page')
    .action(async (flags) => exitWith(await (await import('../dev.js')).dev(flags)));

  defineScheduleCommands(commands);
}
