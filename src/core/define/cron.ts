import { createRequire } from 'node:module';
import type { CronFieldCollection } from 'cron-parser';

/** A number or a name, or a range of them, with a step. The parser also knows L, H, # and ?, which Temporal does not. */
const TERM = /^(\*|(\d+|[a-z]{3})(-(\d+|[a-z]{3}))?)(\/\d+)?$/i;

/** The values of each field of a Unix cron. Throws the reason if it is not one. */
export function parseCron(cron: string): CronFieldCollection {
  if (/TZ=/.test(cron))
    throw new Error("a cron takes no time zone: give the schedule a zone, as in zone: 'Europe/Oslo'");
  const fields = cron.trim().split(/\s+/);
  // Temporal would read a sixth field as the year, where other crons mean seconds.
  if (fields.length !== 5) throw new Error('a cron has five fields, such as "0 2 1 * *"');
  const odd = fields.flatMap((field) => field.split(',')).find((term) => !TERM.test(term));
  if (odd !== undefined) throw new Error(`"${odd}" is not *, a number, a three-letter name, a range or a step`);
  // The parser loads a calendar library, which a project without schedules need not wait for.
  const { CronExpressionParser } = createRequire(import.meta.url)('cron-parser') as typeof import('cron-parser');
  return CronExpressionParser.parse(fields.join(' '), { tz: 'UTC' }).fields;
}
