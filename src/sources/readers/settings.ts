import { UsageError } from '../../common/errors.js';
import type { SourceContext } from '../../graph/source.js';
import { isEncoding } from './text.js';
import { DATE_ORDERS, type DateOrder } from './times.js';
import { DECIMAL_MARKS, type DecimalMark } from './values.js';

/** What files cannot say about themselves. */
export interface ReaderSettings {
  dateOrder: DateOrder | undefined;
  decimal: DecimalMark | undefined;
  encoding: string | undefined;
}

export function settingsOf({ setting }: SourceContext): ReaderSettings {
  const wrong = (name: string, wanted: string): UsageError =>
    new UsageError(`The setting "${name}" must be ${wanted}, not "${setting(name)}".`);
  const oneOf = <Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined => {
    const choice = choices.find((candidate) => candidate === setting(name));
    if (setting(name) !== undefined && !choice) throw wrong(name, choices.join(' or '));
    return choice;
  };
  const encoding = setting('encoding');
  if (encoding !== undefined && !isEncoding(encoding)) throw wrong('encoding', 'a name such as windows-1252');
  return { dateOrder: oneOf('dates', DATE_ORDERS), decimal: oneOf('decimal', DECIMAL_MARKS), encoding };
}
