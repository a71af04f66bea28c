import { type Asset, all, byTime, type Chart, chart, columnFilter, type Sql, sql, type TimeStep } from '../../index.js';
import { responses } from './bronze.js';
import { clonesDaily, viewsDaily } from './gold.js';
import { paths, referrers, repos } from './silver.js';

const filters = { repo: columnFilter('Repo', repos, 'repo_name') };
const REPOS_DRAWN = 8;

const atLeastDaily = (step: TimeStep): TimeStep => (step === 'hour' ? 'day' : step);

function matchesRepo(repo: string | null, repos: Sql): Sql {
  return repo === null ? sql`true` : sql`repo_id IN (SELECT repo_id FROM ${repos} WHERE repo_name = ${repo})`;
}

const counts = { views: byTime(viewsDaily, 'day'), clones: byTime(clonesDaily, 'day') };

const totals = chart({
  title: 'Totals',
  inputs: counts,
  query: ({ views, clones }) => sql`
    FROM (SELECT coalesce(sum(count), 0) AS views FROM ${views}), (SELECT coalesce(sum(count), 0) AS clones FROM ${clones}),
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
    // GitHub used to leave out days without traffic. A day 3 to 13 days old would be listed if it had any.
    query: ({ days, repos, responses }, { filters, range }) => sql`
      WITH busiest AS (
        SELECT repo_id FROM ${days} WHERE ${matchesRepo(filters.repo, repos)}
        GROUP BY ALL ORDER BY sum(count) DESC, repo_id LIMIT ${REPOS_DRAWN}
      ), covered AS (
        SELECT DISTINCT repo_id, fetched_at::DATE - age::INTEGER AS day FROM ${responses}, range(3, 14) AS ages(age)
        WHERE endpoint = ${name} AND error IS NULL AND day >= ${range.start} AND day < ${range.end}
      )
      SELECT date_trunc(${atLeastDaily(range.step)}, day) AS time, repo.repo_name AS repo,
        round(avg(coalesce(count, 0)), 2) AS ${sql.id(name)}
      FROM ${days} FULL JOIN covered USING (repo_id, day) JOIN ${repos} AS repo USING (repo_id)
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
function topTen(title: string, entries: Asset<{ fetched_at: 'timestamp' }>, label: Sql): Chart {
  return chart({
    title,
    description: "The 14 days before each repo's newest snapshot in the range.",
    inputs: { entries: byTime(entries, 'fetched_at'), repos },
    filters,
    query: ({ entries, repos }, { filters }) => sql`
      WITH newest AS (
        FROM ${entries} WHERE ${matchesRepo(filters.repo, repos)}
        QUALIFY fetched_at = max(fetched_at) OVER (PARTITION BY repo_id))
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
  topTen('Referrers', referrers, sql`referrer`),
  topTen('Popular pages', paths, sql`path`),
];
