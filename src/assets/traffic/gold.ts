import { type Asset, asset, notNull, sql, unique } from '../../index.js';
import { clones, repos, views } from './silver.js';

/** A day is incomplete in the first snapshots that have it and can be cut short in the last, so the maximum counts. */
function dailyMaximum(name: string, entries: Asset) {
  return asset({
    key: `traffic/gold/${name}_daily`,
    description: `The ${name} of each repo and day: the maximum over all snapshots.`,
    inputs: { entries, repos },
    columns: { repo_id: 'long', repo_name: 'string', day: 'date', count: 'long', uniques: 'long' },
    descriptions: {
      repo_id: "GitHub's id of the repo, or a negative one for an import whose repo is known only by name.",
      repo_name: "The repo's newest name.",
      day: 'The day, in UTC.',
      count: `The number of ${name} that day: the greatest in any snapshot.`,
      uniques: `The number of distinct people behind those ${name}: the greatest in any snapshot. It cannot be summed over days.`,
    },
    checks: [notNull('repo_id', 'repo_name', 'day'), unique('repo_id', 'day')],
    sortBy: ['repo_id', 'day'],
    query: ({ entries, repos }) => sql`
      SELECT repo_id, repo.repo_name, day, max(count) AS count, max(uniques) AS uniques
      FROM ${entries} JOIN ${repos} AS repo USING (repo_id) WHERE day IS NOT NULL GROUP BY ALL`,
  });
}

export const viewsDaily = dailyMaximum('views', views);
export const clonesDaily = dailyMaximum('clones', clones);
