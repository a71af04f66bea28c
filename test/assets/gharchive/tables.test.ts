import test from 'ava';
import { datetimeDim, weekDim } from '../../../src/assets/gharchive/gold/calendar.js';
import { eventTypeDim, userDim } from '../../../src/assets/gharchive/gold/dimensions.js';
import * as facts from '../../../src/assets/gharchive/gold/facts.js';
import { eventsLatestNames } from '../../../src/assets/gharchive/gold/latest-names.js';
import { repoHealthMonthlyFact } from '../../../src/assets/gharchive/gold/repo-health.js';
import { repos } from '../../../src/assets/gharchive/silver/entities.js';
import { silver, typeTable } from '../../../src/assets/gharchive/silver/months.js';
import { testAsset } from '../../../src/testing.js';
import { dayOf, event, load, withoutNulls } from './support.js';

const AT = '2015-01-01T01:00:00Z';
const rowsOf = async (asset, inputs, partition = asset.step.partitioning.time && '2015-01') =>
  (await testAsset(asset, { partition, inputs })).rows;
const pick = (rows, ...names) => rows.map((row) => names.map((name) => row[name]));

/** A silver table's rows for these events, from their JSON on, without the columns that all tables have. */
async function fromJson(t, table, ...events) {
  const { rows } = await load('events', await dayOf(t, events));
  const records = rows.map(({ file_year_month, ...row }) => row);
  return (await rowsOf(typeTable(table), { records })).map(
    ({ event_id, created_at, event_year_month, seen_at, ...own }) => withoutNulls(own),
  );
}

const WHO = { actor_id: 1n, repo_id: 10n };

test('a pull request has all its columns, and a trimmed one has NULL for what it does not say', async (t) => {
  const sides = { base: { ref: 'main', repo: { id: 10 } }, head: { ref: 'topic', repo: { id: 11 } } };
  const counts = { commits: 2, additions: 3, deletions: 4, changed_files: 5 };
  const said = { title: 'T', state: 'closed', merged: false, user: { id: 2 }, created_at: AT, ...counts };
  const common = { ...WHO, number: 7n, base_ref: 'main', head_ref: 'topic', base_repo_id: 10n, head_repo_id: 11n };
  t.deepEqual(
    await fromJson(
      t,
      'pull_request_events',
      event(1, 'PullRequest', { action: 'closed', number: 7, pull_request: { id: 5, ...sides, ...said } }),
      event(2, 'PullRequest', { action: 'merged', pull_request: { id: 5, number: 7, ...sides } }),
      event(3, 'PullRequest', { action: 'opened', pull_request: { id: 5, number: 7, ...sides } }),
    ),
    [
      {
        ...{ ...common, action: 'closed', pull_request_id: 5n, title: 'T', state: 'closed', author_id: 2n },
        ...{ merged: false, opened_at: new Date(AT), commits: 2n, additions: 3n, deletions: 4n, changed_files: 5n },
      },
      { ...common, action: 'merged', pull_request_id: 5n, merged: true },
      { ...common, action: 'opened', pull_request_id: 5n },
    ],
  );
});

test('a comment tells a pull request from an issue only where the payload does', async (t) => {
  const rows = await fromJson(
    t,
    'issue_comment_events',
    event(1, 'IssueComment', { issue: { id: 4, number: 1, pull_request: { url: 'u' } }, comment: { id: 6, body: '' } }),
    event(2, 'IssueComment', { issue: { id: 4, number: 1, pull_request: null } }),
    event(3, 'IssueComment', { issue_id: 4, comment_id: 6 }),
  );
  t.deepEqual(rows, [
    { ...WHO, issue_id: 4n, number: 1n, is_pull_request: true, comment_id: 6n, body: '' },
    { ...WHO, issue_id: 4n, number: 1n, is_pull_request: false },
    { ...WHO, issue_id: 4n, comment_id: 6n },
  ]);
});

test('lists become child tables, counts and labels', async (t) => {
  const pages = [{ page_name: 'A', action: 'created' }, { page_name: 'B' }];
  t.deepEqual(await fromJson(t, 'gollum_pages', event(1, 'Gollum', { pages })), pages);
  t.deepEqual(await fromJson(t, 'gollum_events', event(1, 'Gollum', { pages })), [{ ...WHO, page_count: 2n }]);
  const issue = { labels: [{ name: 'bug' }, { name: 'ui' }] };
  t.deepEqual(await fromJson(t, 'issues_events', event(1, 'Issues', { issue })), [{ ...WHO, labels: ['bug', 'ui'] }]);
});

test('a repo in a payload counts only as an object with an id, and may be named by its URL', async (t) => {
  const forks = [{ id: 11, url: 'https://api.github.com/repos/bo/tool', fork: true }, { full_name: 'no/id' }, 12];
  const events = forks.map((forkee, index) => event(index + 1, 'Fork', { forkee }));
  t.deepEqual(await fromJson(t, 'repo_sightings', ...events), [
    { repo_id: 10n, name: 'ada/tool' },
    { repo_id: 11n, name: 'bo/tool', is_fork: true },
  ]);
  t.deepEqual(pick(await fromJson(t, 'fork_events', ...events), 'forkee_id', 'forkee_name'), [
    [11n, 'bo/tool'],
    [undefined, 'no/id'],
    [12n, undefined],
  ]);
});

test('duplicates share id, type and time, and the copy of the earliest file stays', async (t) => {
  const record = { event_id: 1, type: 'PushEvent', created_at: AT, file_hour: AT, actor_login: 'z-first' };
  const records = [
    { ...record, file_hour: '2015-01-01T02:00:00Z', actor_login: 'a-later' },
    record,
    record,
    { ...record, type: 'WatchEvent' },
    { ...record, created_at: '2015-01-02T00:00:00Z' },
    { ...record, created_at: '2015-02-01T00:00:00Z' },
  ];
  t.deepEqual(pick(await rowsOf(silver.events, { records }), 'type', 'actor_login'), [
    ['PushEvent', 'z-first'],
    ['PushEvent', 'z-first'],
    ['WatchEvent', 'z-first'],
  ]);
  t.deepEqual(pick(await rowsOf(silver.duplicates, { records }), 'event_id', 'dropped'), [[1n, 2n]]);
});

test('each column of a repo takes its newest value, and a tie the greatest', async (t) => {
  const sightings = [
    { repo_id: 1, seen_at: '2015-01-01', name: 'z/old', language: 'Go', is_fork: true },
    { repo_id: 1, seen_at: '2015-02-01', name: 'b/new', is_fork: false },
    { repo_id: 1, seen_at: '2015-02-01', name: 'a/new', org_id: 5 },
    { repo_id: 2, seen_at: '2015-01-01', name: 'a/back' },
    { repo_id: 2, seen_at: '2015-02-01', name: 'b/away' },
    { repo_id: 2, seen_at: '2015-03-01', name: 'a/back' },
    { repo_id: 3, seen_at: '2015-01-01' },
    { repo_id: 3, seen_at: '2015-02-01' },
  ];
  t.deepEqual((await rowsOf(repos, { sightings })).map(withoutNulls), [
    { repo_id: 1n, name: 'b/new', org_id: 5n, language: 'Go', is_fork: false },
    { repo_id: 2n, name: 'a/back' },
    { repo_id: 3n },
  ]);
});

test('a bot is told by its type or its login', async (t) => {
  const actors = [{ login: 'ada' }, { login: 'ci[bot]' }, { login: 'Copilot', type: 'Bot' }, {}];
  const rows = await rowsOf(userDim, { actors: actors.map((actor, actor_id) => ({ actor_id, ...actor })) });
  t.deepEqual(pick(rows, 'is_bot').flat(), [false, true, true, null]);
});

test('an unknown type gets the same id in the dimension and in a fact', async (t) => {
  const types = await rowsOf(eventTypeDim, { seen: [{ type: 'TeleportEvent' }, { type: 'PushEvent' }] });
  const [fact] = await rowsOf(facts.eventHourlyFact, { events: [{ type: 'TeleportEvent', created_at: AT }] });
  t.is(types.length, 17);
  t.deepEqual(types.at(-1), { type_id: fact.event_type_id, event_type: 'TeleportEvent', category_id: 7n });
  t.is(fact.datetime_id, 2015010101n);
});

test('the calendar has ISO weeks across the new year', async (t) => {
  const months = [{ event_year_month: '2021-01' }];
  const hours = await rowsOf(datetimeDim, { months });
  t.is(hours.length, 744);
  t.like(hours[54], { datetime_id: 2021010306n, hour_start: new Date('2021-01-03T06:00:00Z'), week_id: 202053n });
  t.like(hours[54], { day_of_week: 7n, is_weekend: true, day_part: 'Morning', quarter: 1n, month_id: 202101n });
  t.like(await rowsOf(weekDim, { months }), [
    { week_id: 202053n, week_start: new Date('2020-12-28'), iso_year: 2020n },
  ]);
});

test('a branch takes the first type that fits', async (t) => {
  const refs = {
    tag: ['refs/tags/main'],
    main_or_master: ['refs/heads/Main', 'refs/heads/master'],
    develop_family: ['refs/heads/dev', 'refs/heads/development'],
    release: ['refs/heads/releases/1'],
    fix: ['refs/heads/fix-1', 'refs/heads/HOTFIX/2', 'refs/heads/bugfix'],
    feature: ['refs/heads/feature/x'],
    dependency_update: ['refs/heads/dependabot/npm', 'refs/heads/renovate/x'],
    pages: ['refs/heads/gh-pages'],
    other: ['refs/heads/maintenance', 'refs/heads/devops', 'refs/heads/renovated', 'main', null],
  };
  const pushes = Object.values(refs).flatMap((names) => names.map((ref) => ({ ref, created_at: AT, size: 2 })));
  const rows = await rowsOf(facts.pushEventFact, { pushes });
  t.deepEqual(
    Object.fromEntries(rows.map((row) => [row.branch_type, [row.is_main, Number(row.commit_count) / 2]])),
    Object.fromEntries(Object.entries(refs).map(([type, names]) => [type, [type === 'main_or_master', names.length]])),
  );
});

test('commits count 0 with no push, and NULL if a push has no size', async (t) => {
  const events = [
    { repo_id: 1, type: 'PullRequestEvent', commits: 9, actor_id: 1 },
    { repo_id: 2, type: 'PushEvent', commits: 3, actor_id: 1 },
    { repo_id: 2, type: 'PushEvent', commits: 4, actor_id: 2 },
    { repo_id: 3, type: 'PushEvent', commits: 3 },
    { repo_id: 3, type: 'PushEvent' },
    { type: 'PushEvent', commits: 3 },
  ].map((row) => ({ ...row, created_at: AT }));
  const rows = await rowsOf(facts.weeklyRepoActivity, { events }, '2015-W01');
  t.deepEqual(pick(rows, 'event_count', 'commit_count', 'unique_users_id_count'), [
    [1n, 0n, 1n],
    [2n, 7n, 2n],
    [2n, null, 0n],
  ]);
});

test('repo health: the bus factor leaves bots out, and both forms of a merge count', async (t) => {
  const pushes = (repo_id, shares) =>
    shares.flatMap((share, actor_id) => Array(share).fill({ repo_id, actor_id, type: 'PushEvent' }));
  const bot = { actor_id: 99, actor_login: 'ci[bot]', type: 'PushEvent' };
  const events = [
    ...pushes(1, [2, 1, 1]),
    ...pushes(2, [2, 2, 2, 1, 1]),
    ...pushes(3, [1, 1, 1, 1, 1]),
    { ...bot, repo_id: 1 },
    { ...bot, repo_id: 4 },
  ];
  const merge = { repo_id: 1, merged: true, action: 'closed', opened_at: '2015-01-01T00:00:00Z' };
  const pullRequests = [
    { ...merge, merged_at: '2015-01-01T01:00:00Z' },
    { ...merge, merged_at: '2015-01-01T04:00:00Z' },
    { ...merge, action: 'merged', created_at: '2015-01-01T02:30:00Z' },
    { ...merge, action: 'labeled', merged_at: '2015-01-09T00:00:00Z' },
    { ...merge, merged: false },
  ];
  const rows = await rowsOf(repoHealthMonthlyFact, { events, pullRequests });
  t.deepEqual(
    pick(rows, 'contributors', 'bus_factor', 'bot_event_count', 'pull_requests_merged', 'median_hours_to_merge'),
    [
      [3n, 1n, 1n, 3n, 2.5],
      [5n, 2n, 0n, 0n, null],
      [5n, 3n, 0n, 0n, null],
      [0n, null, 1n, 0n, null],
    ],
  );
});

test('events_latest_names shows an old event under the new names', async (t) => {
  const rows = await rowsOf(eventsLatestNames, {
    events: [{ type: 'PushEvent', created_at: AT, actor_id: 1, actor_login: 'old', repo_id: 10, repo_name: 'old/x' }],
    actors: [{ actor_id: 1, login: 'new' }],
    repos: [{ repo_id: 10, name: 'new/x' }],
  });
  t.like(rows, [{ action_time: new Date(AT), last_actor_login: 'new', last_repo_name: 'new/x', last_org_login: null }]);
});
