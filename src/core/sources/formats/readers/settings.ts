import { UsageError } from '../../../common/errors.js';
import type { SourceContext } from '../../../define/source.js';
import { isEncoding } from './text.js';

const CHOICES = {
  dates: ['month-first', 'day-first', 'year-first'],
  decimal: ['point', 'comma'],
  times: ['epoch', 'compact'],
  quotes: ['csv', 'text'],
  header: ['none'],
} as const;

type Choice<Name extends keyof typeof CHOICES> = (typeof CHOICES)[Name][number] | undefined;

/** What files cannot say about themselves. Those that are set are part of a chunk's version, by name and in order. */
export interface ReaderSettings {
  dateOrder?: Choice<'dates'>;
  decimal?: Choice<'decimal'>;
  encoding?: string | undefined;
  times?: Choice<'times'>;
  quotes?: Choice<'quotes'>;
  header?: Choice<'header'>;
  /** The first of the hundred years that two digits can mean. */
  firstYear?: number | undefined;
}

export function settingsOf({ setting }: Pick<SourceContext, 'setting'>): ReaderSettings {
  const wrong = (name: string, wanted: string): UsageError =>
    new UsageError(`The setting "${name}" must be ${wanted}, not "${setting(name)}".`);
  const oneOf = <Name extends keyof typeof CHOICES>(name: Name): Choice<Name> => {
    const choices: readonly string[] = CHOICES[name];
    const choice = setting(name);
    if (choice !== undefined && !choices.includes(choice)) throw wrong(name, choices.join(' or '));
    return choice as Choice<Name>;
  };
  const [encoding, firstYear] = [setting('encoding'), setting('first-year')];
  if (encoding !== undefined && !isEncoding(encoding)) throw wrong('encoding', 'a name such as windows-1252');
  if (firstYear !== undefined && !/^[12]\d{3}$/.test(firstYear)) throw wrong('first-year', 'a year such as 1930');
  return {
    dateOrder: oneOf('dates'),
    decimal: oneOf('decimal'),
    encoding,
    times: oneOf('times'),
    quotes: oneOf('quotes'),
    header: oneOf('header'),
    firstYear: firstYear === undefined ? undefined : Number(firstYear),
  };
}
