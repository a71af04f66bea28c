// `context.log` and the console, as a step's code sees them. Each line is tagged with its step, printed and handed on.
import { AsyncResource } from 'node:async_hooks';
import { format } from 'node:util';
import { LOG_LEVELS, type LogLevel, type LogLine } from './history.js';
import { printable } from './printable.js';
import { labelOf, type Task } from './run.js';
import { stepVariable } from './running-step.js';
import { redact } from './secrets.js';

/** Each method takes what `console.log` takes. */
export type Log = Record<LogLevel, (message: unknown, ...more: unknown[]) => void>;

type Write = (level: LogLevel, values: unknown[]) => void;
type Print = (line: LogLine, run: string) => void;

const CONSOLE_LEVELS = { debug: 'debug', log: 'info', info: 'info', warn: 'warn', error: 'error' } as const;

const current = stepVariable<Write>();
let isConsoleRouted = false;

let print: Print = (line) => {
  const text = `[${labelOf(line)}] ${line.message}`;
  console[line.level](text.split('\n').map(printable).join('\n  '));
};

export function printLogsWith(printer: Print): void {
  print = printer;
}

/** The console's other methods, such as `table` and `trace`, call these. */
function routeConsole(): void {
  if (isConsoleRouted) return;
  isConsoleRouted = true;
  for (const method of Object.keys(CONSOLE_LEVELS) as (keyof typeof CONSOLE_LEVELS)[]) {
    const original = console[method];
    console[method] = (...values: unknown[]) => {
      const write = current.get();
      if (write) write(CONSOLE_LEVELS[method], values);
      else original(...values);
    };
  }
}

/** The running step's `log`, for its context. Outside a run, as in a preview, it is the console. */
export function loggingContext(): { log: Log } {
  const write: Write = current.get() ?? ((level, values) => console[level](...values));
  const methods = LOG_LEVELS.map((level) => [level, (...values: unknown[]) => write(level, values)]);
  return { log: Object.fromEntries(methods) };
}

/** Gives `keep` each line that `work` logs, without secrets. */
export function withStepLog<T>(
  run: string,
  { step, partition }: Pick<Task, 'step' | 'partition'>,
  keep: (line: LogLine) => void,
  work: () => T,
): T {
  routeConsole();
  // Runs outside the step, so that the clock, timers and files that it uses do not count as the step's.
  const emit = AsyncResource.bind((level: LogLevel, message: string) => {
    const line = { time: new Date().toISOString(), level, step, partition, message };
    keep(line);
    print(line, run);
  });
  return current.during((level, values) => emit(level, redact(format(...values))), work);
}
