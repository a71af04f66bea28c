import { type Commands, JSON_HELP, withLakeOptions, withSourceOptions } from '../options.js';

export function definePublishCommands({ program, exitWith }: Commands): void {
  const publish = program.command('publish').description('hand the lake to PostgreSQL, BigQuery or to a BI tool');

  withSourceOptions(withLakeOptions(publish.command('postgres [selection]')))
    .description('copy tables to PostgreSQL, replacing only the partitions that changed')
    .option('--url <url>', 'the database, such as postgres://user@host/database')
    .option('--schema <name>', 'where the tables go (default: public)')
    .option('--json', JSON_HELP)
    .action(async (selection, flags) =>
      exitWith(await (await import('../publish.js')).postgres(selection ?? '*', flags)),
    );

  withSourceOptions(withLakeOptions(publish.command('bigquery <selection>')))
    .description('load tables into BigQuery, replacing only the partitions that changed')
    .option('--dataset <project.dataset>', 'where the tables go')
    .option('--json', JSON_HELP)
    .action(async (selection, flags) => exitWith(await (await import('../publish.js')).bigquery(selection, flags)));

  withLakeOptions(publish.command('duckdb <file>'))
    .description('write a DuckDB database with a view of each table')
    .option('--json', JSON_HELP)
    .action(async (file, flags) => exitWith(await (await import('../publish.js')).duckdb(file, flags)));
}
