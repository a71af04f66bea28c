import test from 'ava';
import { repoHealthMonthlyFact } from '../../../src/assets/gharchive/gold/repo-health.js';
import { testAsset } from '../../../src/testing.js';

const health = (inputs) => testAsset(repoHealthMonthlyFact, { partition: '2026-02', inputs });
const by = (type, ...actors) => actors.map((actor_id) => ({ repo_id: 10, type, actor_id }));

test('an actor whom a payload calls a Bot is one, whatever its login and however often it is seen', async (t) => {
  const events = [...by('PushEvent', 1, 2, 2, 2, null), ...by('IssueCommentEvent', 2)];
  const actors = [{ actor_id: 1, type: 'User' }, { actor_id: 2 }, ...Array(2).fill({ actor_id: 2, type: 'Bot' })];
  t.like((await health({ events, actors })).rows, [{ bot_event_count: 4n, contributors: 1n, bus_factor: 1n }]);
});

test('stars are events and stargazers are people', async (t) => {
  const events = [...by('WatchEvent', 1, 1, 1, 2), { repo_id: 11, type: 'PushEvent', actor_id: 1 }];
  t.like((await health({ events })).rows, [
    { stars: 4n, stargazers: 2n },
    { stars: 0n, stargazers: 0n },
  ]);
});

test('a fork is not credited to itself, and a note counts such events', async (t) => {
  const forks = [{ repo_id: 10, forkee_id: 12 }, { repo_id: 10 }, { repo_id: 11, forkee_id: 11 }];
  const { rows, checks } = await health({
    forks,
    events: forks.map(({ repo_id }) => ({ repo_id, type: 'ForkEvent' })),
  });
  t.like(rows, [{ forks: 2n }, { forks: 0n }]);
  t.like(checks.at(-1), { severity: 'note', failures: 1 });
});

test('a merge that does not say when it was opened is timed from its opened event', async (t) => {
  const pull = (id, action, created_at, more = {}) => ({
    repo_id: id,
    pull_request_id: id,
    action,
    created_at,
    ...more,
  });
  const merge = (id, more = {}) => pull(id, 'merged', '2026-02-01T00:30:00Z', { merged: true, ...more });
  const pullRequests = [merge(1), merge(2), merge(3, { opened_at: '2026-01-31T20:30:00Z' }), merge(4)];
  const recentPullRequests = [
    ...pullRequests,
    pull(1, 'opened', '2026-02-01T00:00:00Z'),
    pull(2, 'opened', '2026-01-31T22:30:00Z'),
    pull(2, 'opened', '2026-01-31T23:30:00Z'),
    pull(3, 'opened', '2026-02-01T00:00:00Z'),
    pull(4, 'reopened', '2026-02-01T00:00:00Z'),
  ];
  const events = pullRequests.map(({ repo_id }) => ({ repo_id }));
  const { rows } = await health({ events, pullRequests, recentPullRequests });
  t.deepEqual(
    rows.map((row) => [row.pull_requests_merged, row.median_hours_to_merge]),
    [0.5, 2, 4, null].map((hours) => [1n, hours]),
  );
});

test('the median time to merge is NULL if one merge has no opening time, and not that of the quick ones', async (t) => {
  const merge = { repo_id: 1, action: 'merged', merged: true, created_at: '2026-02-01T02:00:00Z' };
  const pullRequests = [1, 2, 3].map((pull_request_id) => ({ ...merge, pull_request_id }));
  const opened = { repo_id: 1, pull_request_id: 1, action: 'opened', created_at: '2026-02-01T00:00:00Z' };
  const { rows } = await health({ events: [{ repo_id: 1 }], pullRequests, recentPullRequests: [opened] });
  t.like(rows, [{ pull_requests_merged: 3n, untimed_merges: 2n, median_hours_to_merge: null }]);
});
