import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SAVED_SUFFIX } from './source.js';

const DAY_MS = 86_400_000;
const FIRST_DAY = Date.UTC(2025, 10, 3) / DAY_MS;
const WEEKS = 16;
/** Since then GitHub sends 14 whole days, zeros too. Before, it left out empty days and cut the first and last short. */
const NEW_SHAPE_FROM = Date.UTC(2026, 0, 5) / DAY_MS;
const REPOS = ['example/website', 'example/command-line', 'example/notes'];

/** Made-up views of a repo on a day, counted from 1970: quiet at weekends, and now and then none. */
export function sampleViews(repoId: number, day: number): number {
  const noise = (day * day * 31 + repoId * 17) % 23;
  const isWeekend = (day + 3) % 7 >= 5;
  return noise < 3 ? 0 : Math.ceil(((20 + noise) * (isWeekend ? 2 : 6)) / (1 + ((repoId - 1) % 3) * 2));
}

/** The bodies that GitHub would give for a repo at that time, by endpoint. */
export function sampleBodies(repoId: number, repoName: string, time: Date): Record<string, unknown> {
  const today = Math.floor(time.getTime() / DAY_MS);
  const isNewShape = today >= NEW_SHAPE_FROM;
  const ages = Array.from({ length: isNewShape ? 14 : 15 }, (_, index) => (isNewShape ? 15 : 14) - index);
  const share = (count: number, part: number) => ({
    count: Math.ceil(count * part),
    uniques: Math.ceil((count * part) / 4),
  });
  const series = (name: string, part: number) => {
    const days = ages
      .map((age) => ({
        timestamp: new Date((today - age) * DAY_MS).toISOString().replace('.000', ''),
        ...share(sampleViews(repoId, today - age), !isNewShape && age % 14 === 0 ? part / 2 : part),
      }))
      .filter(({ count }) => isNewShape || count > 0);
    const total = days.reduce((sum, { count }) => sum + count, 0);
    return { ...share(total, 1), [name]: days };
  };
  const views = series('views', 1);
  return {
    views,
    clones: series('clones', 0.1),
    referrers: ['github.com', 'example.org'].map((referrer, rank) => ({
      referrer,
      ...share(views.count, 0.3 / (rank + 1)),
    })),
    paths: ['', '/issues'].map((page, rank) => ({
      path: `/${repoName}${page}`,
      title: page === '' ? 'Overview' : 'Issues',
      ...share(views.count, 0.5 / (rank + 1)),
    })),
  };
}

/** Weekly snapshots of three made-up repos, as a file of saved responses. */
export async function writeSample(folder: string): Promise<void> {
  const times = Array.from({ length: WEEKS }, (_, week) => new Date((FIRST_DAY + week * 7 + 0.5) * DAY_MS));
  const rows = times.flatMap((time) =>
    REPOS.flatMap((name, index) =>
      Object.entries(sampleBodies(index + 1, name, time)).map(([endpoint, body]) => ({
        snapshot_at: time,
        fetched_at: time,
        repo_id: index + 1,
        repo_name: name,
        endpoint,
        status: 200,
        body: JSON.stringify(body),
      })),
    ),
  );
  await writeFile(join(folder, `sample${SAVED_SUFFIX}`), JSON.stringify(rows));
}
