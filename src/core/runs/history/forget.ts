// Removes the texts in which an author's code may have put the values of rows. Counts and outcomes stay.
import type { RunRecord } from '../../common/history.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { Lake } from '../../lake/lake.js';
import { blankOlderVersions, updateState } from '../alerts/state.js';
import { LOGS } from './logs.js';
import { RUNS, readLastTicks, writeLastTick } from './runs.js';
import { ATTEMPTS } from './steps.js';

const ERASED = '(erased)';

/**
 * Deletes the log lines of some steps and their errors, and every text of a run or an alert that names one. `keys` may
 * also have those of the steps' outputs. No run may be going. It is safe to repeat.
 */
export async function forgetTexts(lake: Lake, keys: readonly string[]): Promise<void> {
  if (keys.length === 0) return;
  // A key has only word characters and slashes.
  const pattern = `\\b(${keys.join('|')})\\b`;
  const isNamed = (text: string): boolean => new RegExp(pattern).test(text);
  const blank = (text: string): string => (isNamed(text) ? ERASED : text);
  const blanked = (text: Sql): Sql =>
    sql`CASE WHEN regexp_matches(${text}, ${pattern}) THEN ${ERASED} ELSE ${text} END`;
  const lists = ['errors', 'warnings', 'allowed'] as const;
  const blankedLists = lists.map(
    (name) => sql`list_transform(${sql.id(name)}, lambda line: ${blanked(sql`line`)}) AS ${sql.id(name)}`,
  );
  const isOwn = sql`step IN (${sql.join(keys)})`;

  await LOGS.rewrite(lake, (lines) => sql`(FROM ${lines} WHERE NOT ${isOwn})`);
  await ATTEMPTS.rewrite(
    lake,
    (attempts) => sql`(
      SELECT * REPLACE (CASE WHEN ${isOwn} AND error IS NOT NULL THEN ${ERASED} ELSE error END AS error) FROM ${attempts})`,
  );
  await RUNS.rewrite(
    lake,
    (runs) => sql`(SELECT * REPLACE (${blanked(sql`error`)} AS error, ${sql.join(blankedLists)}) FROM ${runs})`,
  );
  for (const tick of await readLastTicks(lake)) {
    const record: RunRecord = { ...tick, error: tick.error && blank(tick.error) };
    for (const name of lists) record[name] = tick[name]?.map(blank) ?? [];
    await writeLastTick(lake, tick.schedule ?? '', record);
  }
  await updateState(lake.trunk, ({ outbox }) => {
    for (const alert of outbox) {
      alert.text = alert.text
        .split('\n')
        .map((line) => (line.startsWith('•') ? blank(line) : line))
        .join('\n');
      for (const problem of alert.problems) if (isNamed(`${problem.asset} ${problem.cause}`)) problem.cause = ERASED;
    }
  });
  await blankOlderVersions(lake.trunk);
}
