// Tables of the shape of gharchive's repos, from generated sightings: 100 million repos in January, and 12 million
// of them, spread over all ids, or new, in February.
import { asset, defineConfig, monthly, newestByKey, pipeline, sql, unique } from 'ingot';
import { REPO } from '../dist/assets/gharchive/silver/sightings.js';

const sightings = asset({
  key: 'keyed/silver/repo_sightings',
  partitions: monthly('month_id'),
  columns: {
    ...REPO,
    seen_at: 'timestamp',
  },
  query: (_, { partition: { key, start } }) => sql`
    SELECT repo_id, concat('user-', repo_id // 2, '/project-', hash(repo_id, ${key}) % 2) AS name,
      CASE WHEN repo_id % 9 = 0 THEN repo_id // 90 END AS org_id, CASE WHEN has_payload THEN 'Go' END AS language,
      CASE WHEN has_payload THEN concat('Project ', repo_id, ' does one thing and does it well') END AS description,
      CASE WHEN has_payload THEN false END AS is_fork, CASE WHEN has_payload THEN 'main' END AS default_branch,
      ${start} + to_seconds((hash(repo_id) % 2000000)::BIGINT) AS seen_at
    FROM (
      SELECT range AS repo_id, hash(range, ${key}) % 10 = 0 AS has_payload
      FROM ${key === '2024-01' ? sql`range(100000000)` : sql`range(0, 108000000, 9)`})`,
});

const repos = newestByKey({
  key: 'keyed/silver/repos',
  from: sightings,
  by: 'repo_id',
  time: 'seen_at',
  columns: ['repo_id', 'name', 'org_id', 'language', 'description', 'is_fork', 'default_branch'],
  skipNulls: true,
  checks: [unique('repo_id')],
});

export default defineConfig({ pipelines: [pipeline({ name: 'keyed', assets: [repos] })] });
