import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { queryLake, ROOT } from '../../support/ingot.js';

/** Runs the queries in one command. Each result is a list of rows, and each row a list of values. */
export async function ask(lake, queries) {
  const lists = queries.map(
    (text, index) => `(SELECT to_json(list(found)) FROM (${text}) AS found)::VARCHAR AS q${index}`,
  );
  const [results] = await queryLake(lake, `SELECT ${lists.join(', ')}`);
  return Object.values(results).map((rows) => (JSON.parse(rows) ?? []).map(Object.values));
}

/** The results of the manual's SQL, in its order. */
export function answerQuestions(lake) {
  const manual = readFileSync(join(ROOT, 'docs/stackoverflow.md'), 'utf8');
  return ask(
    lake,
    [...manual.matchAll(/```sql\n(.*?)```/gs)].map(([, text]) => text),
  );
}

export const PRESENTATION = [
  'dim_tag',
  'dim_user',
  'dim_question',
  'fact_done_question',
  'dim_answer',
  'fact_done_answer',
  'dim_tag_bridge',
  'dim_date',
  'dim_time',
];

/** For each table, the number of its rows and a digest of them. */
export async function summarize(lake, tables = PRESENTATION.map((name) => `presentation.${name}`)) {
  const digest = "md5(string_agg(each::VARCHAR, '' ORDER BY each::VARCHAR))";
  const queries = tables.map((name) => `SELECT count(*) AS n, ${digest} AS digest FROM stackoverflow.${name} AS each`);
  return (await ask(lake, queries)).map(([[count, digest]], index) => ({ table: tables[index], count, digest }));
}
