import { UsageError } from '../../common/errors.js';
import type { SourceContext } from '../../define/source.js';
import { isEncoding } from './text/encodings.js';

export const CHOICES = {
  dates: ['month-first', 'day-first', 'year-first'],
  decimal: ['point', 'comma'],
  times: ['epoch', 'compact'],
  quotes: ['csv', 'text'],
  header: ['none', 'first'],
} as const;

export type Choice<Name extends keyof typeof CHOICES> = (typeof CHOICES)[Name][number];

/** What files cannot say about themselves. Those that are set are part of a chunk's version, by name and in order. */
export interface ReaderSettings {
  dateOrder?: Choice<'dates'> | undefined;
  decimal?: Choice<'decimal'> | undefined;
  encoding?: string | undefined;
  times?: Choice<'times'> | undefined;
  quotes?: Choice<'quotes'> | undefined;
  header?: Choice<'header'> | undefined;
  /** The first of the hundred years that two digits can mean. */
  firstYear?: number | undefined;
}

export const isYear = (year: unknown): boolean => /^[12]\d{3}$/.test(String(year));

/** An asset's options, with the pipeline's settings as defaults. */
export function settingsOf({ setting }: Pick<SourceContext, 'setting'>, options: ReaderSettings): ReaderSettings {
  const checked = (name: string, wanted: string, isValid: (text: string) => boolean): string | undefined => {
    const text = setting(name);
    if (text === undefined || isValid(text)) return text;
    throw new UsageError(`The setting "${name}" must be ${wanted}, not "${text}".`);
  };
  const oneOf = <Name extends keyof typeof CHOICES>(name: Name): Choice<Name> | undefined => {
    const choices: readonly string[] = CHOICES[name];
    return checked(name, choices.join(' or '), (text) => choices.includes(text)) as Choice<Name> | undefined;
  };
  return {
    dateOrder: options.dateOrder ?? oneOf('dates'),
    decimal: options.decimal ?? oneOf('decimal'),
    encoding: options.encoding ?? checked('encoding', 'a name such as windows-1252', isEncoding),
    times: options.times ?? oneOf('times'),
    quotes: options.quotes ?? oneOf('quotes'),
    header: options.header ?? oneOf('header'),
    firstYear: options.firstYear ?? (Number(checked('first-year', 'a year such as 1930', isYear)) || undefined),
  };
}
