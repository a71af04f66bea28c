import { type Command, InvalidArgumentError, Option } from 'commander';

/** What a group of commands is defined with. */
export interface Commands {
  program: Command;
  /** Adds a command that opens the lake. */
  command(usage: string, summary: string): Command;
  exitWith(status: number): void;
}

export const JSON_HELP = 'print one JSON object';

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function collectKey(text: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [, name, key] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (name === undefined || key === undefined)
    throw new InvalidArgumentError('It takes name=value, such as shop=Oslo.');
  return { ...earlier, [name]: [...(Object.hasOwn(earlier, name) ? (earlier[name] ?? []) : []), key] };
}

export function partitionOption(): Option {
  return new Option('--partition <name=value>', 'only the partitions with this key; can be repeated').argParser(
    collectKey,
  );
}

export function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError('A port is a number up to 65535.');
  return Number(text);
}

/** For every command that opens the lake. */
export function withLakeOptions(command: Command): Command {
  return command
    .option('--lake <location>', 'a folder or a bucket prefix (default: lake)')
    .option('--branch <name>', "the lake, overlaid with this branch's own tables")
    .option('--config <file>', 'the project (default: ingot.config.ts, or else the built-in pipelines)')
    .option('--threads <count>', "DuckDB's threads (default: one for each core)")
    .option('--memory <size>', "DuckDB's memory, such as 2GB (default: 1GB a thread, at most half of the machine's)")
    .option('--scratch <folder>', "for spills and unfinished files (default: the system's temporary folder)")
    .option('--cache <size>', 'how much of a bucket to keep on the local disk');
}

export function withSourceOptions(command: Command): Command {
  return command
    .option('--source <location>', 'a folder, bucket prefix or URL; or <pipeline>=<location>, repeated', collect)
    .option('--set <name=value>', "one of a pipeline's own settings; can be repeated", collect);
}

export function withRangeOptions(command: Command): Command {
  return command
    .setOptionValue('mayCreateBranch', true)
    .argument(
      '<selection>',
      'a key, a prefix, a wildcard or tag:x; + before adds inputs, + after adds dependants, and ,-x takes x away',
    )
    .option('--from <time>', 'the first month, day or hour: 2015-01, 2015-01-31 or 2015-01-31T23')
    .option('--to <time>', 'the last one, included')
    .addOption(partitionOption())
    .option('--force', 'build the selection even if it is fresh')
    .option('--drop', 'allow dropping what the source no longer has')
    .option('--strict', 'also fail on warnings and on allowed findings');
}

export function withWorkerOptions(command: Command): Command {
  return command
    .setOptionValue('mayCreateBranch', true)
    .option('--task-queue <name>', "Temporal's task queue (default: ingot)")
    .option('--slots <count>', 'steps that a worker runs at once')
    .option('--concurrency <count>', 'steps that a backfill hands out at once, to all workers together')
    .option('--chunk-rows <count>', 'about how many rows a chunk reads (default: 4 million for each GB of --memory)')
    .option('--heartbeat <time>', 'how often a running step reports to Temporal (default: 1s)')
    .option(
      '--retain <time>',
      'keep replaced files in place this long, for time travel; the lake remembers it (default: 7d, outside the table)',
    );
}
