import { Option } from 'commander';
import type { Commands } from '../options.js';

/** The commands that write something to start from. */
export function defineStartingCommands({ program, exitWith }: Commands): void {
  program
    .command('init')
    .description('write a small project of your own')
    .argument('[folder]', 'where to write it', '.')
    .action(async (folder) => exitWith(await (await import('../init.js')).init(folder)));

  program
    .command('import')
    .description("write a project from another tool's")
    .command('dbt')
    .description('write a project from what "dbt compile" left in target/')
    .argument('<project>', "the dbt project's folder")
    .argument('[folder]', 'where to write it', '.')
    .action(async (project, folder) => exitWith(await (await import('../dbt/import.js')).importDbt(project, folder)));

  program
    .command('infer <file>')
    .description('print a fileAsset for a file or a URL')
    .option('--key <key>', 'the key of the asset, such as shop/bronze/orders')
    .addOption(
      new Option('--format <format>', 'if its name does not tell').choices(['csv', 'json', 'xml', 'parquet', 'xlsx']),
    )
    .option('--encoding <name>', 'if it is not UTF-8, such as windows-1252')
    .option('--delimiter <character>', 'between the fields of CSV')
    .option('--records <path>', 'where the records are in JSON or XML')
    .option('--sheet <name>', 'the sheet of a workbook')
    .action(async (file, flags) => exitWith(await (await import('../infer.js')).infer(file, flags)));

  program
    .command('sample <pipeline> <folder>')
    .description("write generated input for one of the project's pipelines")
    .option('--config <file>', 'the project')
    .action(async (name, folder, flags) => exitWith(await (await import('../sample.js')).sample(name, folder, flags)));
}
