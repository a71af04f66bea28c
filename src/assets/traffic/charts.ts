import {
  type Asset,
  all,
  byTime,
  type Chart,
  type ChartRange,
  chart,
  columnFilter,
  type Sql,
  sql,
  type TimeStep,
} from '../../index.js';
import { responses } from './bronze.js';
import { clonesDaily, viewsDaily } from './gold.js';
import { identified } from './identify.js';
import { paths, referrers, repos } from './silver.js';

const filters = { repo: columnFilter('Repo', repos, 'repo_name') };
const REPOS_DRAWN = 8;

const atLeastDaily = (step: TimeStep): TimeStep => (step === 'hour' ? 'day' : step);

function matchesRepo(repo: string | null, repos: Sql): Sql {
  return repo === null ? sql`true` : sql`repo_id IN (SELECT repo_id FROM ${repos} WHERE repo_name = ${repo})`;
}

const counts = { views: byTime(viewsDaily, 'day'), clones: byTime(clonesDaily, 'day') };

/**
 * The `repo_id` and `day` for which GitHub's own responses give a count, even 0. GitHub used to leave out days without traffic, but a day
 * 3 to 13 days old would be listed if it had any. An import says nothing of the days that it lacks.
 */
function covered(responses: Sql, endpoint: string, { start, end }: ChartRange): Sql {
  return sql`(
    SELECT DISTINCT repo_id, fetched_at::DATE - age::INTEGER AS day FROM ${responses}, range(3, 14) AS ages(age)
    WHERE endpoint = ${endpoint} AND error IS NULL AND repo_id IS NOT NULL AND day >= ${start} AND day < ${end})`;
}

function total(days: Sql, covered: Sql): Sql {
  return sql`(SELECT coalesce(sum(count), CASE WHEN EXISTS ${covered} THEN 0 END) FROM ${days})`;
}

const totals = chart({
  title: 'Totals',
  inputs: { ...counts, responses: all(responses) },
  query: ({ views, clones, responses }, { range }) => sql`
    SELECT ${total(views, covered(responses, 'views', range))} AS views,
      ${total(clones, covered(responses, 'clones', range))} AS clones, * FROM
      (SELECT count(DISTINCT repo_id) AS repos, min(day) AS first_day, max(day) AS last_day
        FROM (FROM ${views} UNION ALL FROM ${clones}))`,
  view: { kind: 'numbers' },
  wide: true,
});

function perDay(title: string, name: keyof typeof counts): Chart {
  return chart({
    title,
    description: `The ${REPOS_DRAWN} busiest repos, or the one chosen. A day that no snapshot covers is a gap, and no part of a mean.`,
    inputs: { days: counts[name], repos, responses: all(responses) },
    filters,
    query: ({ days, repos, responses }, { filters, range }) => sql`
      WITH busiest AS (
        SELECT repo_id FROM ${days} WHERE ${matchesRepo(filters.repo, repos)}
        GROUP BY ALL ORDER BY sum(count) DESC, repo_id LIMIT ${REPOS_DRAWN}
      )
      SELECT date_trunc(${atLeastDaily(range.step)}, day) AS time, repo.repo_name AS repo,
        round(avg(if(listed.day IS NULL, 0, count)), 2) AS ${sql.id(name)}
      FROM ${days} AS listed FULL JOIN ${covered(responses, name, range)} USING (repo_id, day)
      JOIN ${repos} AS repo USING (repo_id)
      WHERE repo_id IN (FROM busiest) GROUP BY 1, 2, repo_id ORDER BY ALL`,
    view: ({ range }) => ({ kind: 'lines', x: 'time', y: name, series: 'repo', step: atLeastDaily(range.step) }),
    wide: true,
  });
}

const byRepo = chart({
  title: 'Repos',
  inputs: counts,
  query: ({ views, clones }) => sql`
    SELECT repo_name AS repo, sum(views) AS views, sum(clones) AS clones, min(day) AS first_day, max(day) AS last_day
    FROM (SELECT *, count AS views FROM ${views} UNION ALL BY NAME SELECT *, count AS clones FROM ${clones})
    GROUP BY repo_id, repo_name ORDER BY 2 DESC, 1`,
  view: { kind: 'table', bar: 'views', link: 'repo' },
  wide: true,
});

/** Snapshots overlap, so their top tens cannot be added up over time. */
function topTen(title: string, endpoint: string, entries: Asset<{ fetched_at: 'timestamp' }>, label: Sql): Chart {
  return chart({
    title,
    description: "The 14 days before each repo's newest snapshot in the range.",
    inputs: { entries: all(entries), repos, responses: all(responses), inRange: byTime(responses, 'fetched_at') },
    filters,
    // A snapshot whose list was empty appears only in the responses. A snapshot that was loaded twice counts once.
    query: ({ entries, repos, responses, inRange }, { filters }) => sql`
      WITH newest AS (
        SELECT DISTINCT * EXCLUDE (repo_name) FROM ${entries} SEMI JOIN (
          SELECT repo_id, max(fetched_at) AS fetched_at FROM ${identified(responses)} SEMI JOIN ${inRange} USING (fetched_at)
          WHERE endpoint = ${endpoint} AND error IS NULL AND ${matchesRepo(filters.repo, repos)} GROUP BY repo_id
        ) USING (repo_id, fetched_at))
      SELECT ${label}, sum(count) AS views, max(fetched_at)::DATE AS as_of
      FROM newest GROUP BY 1 ORDER BY views DESC, 1 LIMIT 50`,
    view: { kind: 'table', bar: 'views' },
  });
}

export const charts: readonly Chart[] = [
  totals,
  perDay('Views per day', 'views'),
  perDay('Clones per day', 'clones'),
  byRepo,
  topTen('Referrers', 'referrers', referrers, sql`referrer`),
  topTen('Popular pages', 'paths', paths, sql`path`),
];
