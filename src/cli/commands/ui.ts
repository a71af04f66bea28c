import { InvalidArgumentError } from 'commander';
import { type Commands, parsePort, withSourceOptions } from '../options.js';

function parseWebAddress(text: string): string {
  if (!/^https?:\/\//.test(text) || !URL.canParse(text)) {
    throw new InvalidArgumentError('Give an address such as http://localhost:8233.');
  }
  return text;
}

/** Node would take an empty address for all of them. */
function parseHost(text: string): string {
  if (!/^[\w.:%-]+$/.test(text)) throw new InvalidArgumentError('Give a name or an address, such as 0.0.0.0.');
  return text;
}

export function defineUiCommand({ command, exitWith }: Commands): void {
  withSourceOptions(command('ui', 'serve a web page with the asset graph, the runs and the charts'))
    .option('--host <address>', 'serve other machines, or a proxy, on this address, such as 0.0.0.0', parseHost)
    .option('--port <number>', 'the port; 0 takes a free one', parsePort, 4646)
    .option('--temporal-ui <url>', "Temporal's Web UI, for links to runs and to its form", parseWebAddress)
    .option('--allow-actions', 'let the page start, steer and undo runs; it needs a configured Temporal server')
    .option('--task-queue <name>', 'the task queue of the runs that it starts (default: ingot)')
    .action(async (flags) => exitWith(await (await import('../ui.js')).ui(flags)));
}
