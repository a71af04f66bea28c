import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { dayOf, event, load } from './support.js';

const eventsOf = async (t, ...hours) => (await load('events', await dayOf(t, ...hours))).rows;
const failing = ({ checks }) =>
  checks.filter(({ failures }) => failures > 0).map(({ severity, name, failures }) => [severity, name, failures]);

test('2011: names come from the payload where the envelope lost them, and bare values become columns', async (t) => {
  const shas = [['abc', 'a@example.com', 'Fix', 'Ada']];
  const rows = await eventsOf(t, [
    event(1, 'Push', { shas, actor: 'gone', repo: 'gone/old' }, { actor: {}, repo: { name: '/' } }),
    event(2, 'Issues', { issue: 77, number: 3 }),
    event(3, 'Fork', { forkee: 88, repo: '/' }, { repo: { name: '/' } }),
    event(4, 'Member', { member: 'grace' }),
    event(5, 'Gollum', { page_name: 'Home', action: 'edited' }),
    event(6, 'CommitComment', { comment_id: 5, commit: 'abc' }),
  ]);
  t.like(rows, [
    { actor_login: 'gone', repo_name: 'gone/old', payload_commits_sha: ['abc'], payload_commits_author_name: ['Ada'] },
    { payload_issue_id: 77n, payload_number: 3n },
    { payload_fork_id: 88n, payload_forkee_id: null, repo_id: null, repo_name: null },
    { payload_member_login: 'grace', payload_member_id: null },
    { payload_pages_page_name: ['Home'], payload_pages_action: ['edited'] },
    { payload_comment_id: 5n, payload_comment_commit_id: 'abc' },
  ]);
  // -1 minus the first 15 hex digits of the MD5 of "gone". Lakes of different versions must agree on it.
  t.is(rows[0].actor_id, -1n - 0x50c1f58be7f5e47n);
});

test('an old record gives the same row alone as beside damage', async (t) => {
  for (const payload of [{ shas: [['a', 'e', 'm', 'n']] }, { issue_id: 1 }, { actor: 'ada' }, { page_name: 'Home' }]) {
    const record = event(1, 'Push', payload, { actor: { id: 1 } });
    const [alone, beside] = await eventsOf(t, [record], [record, '{"broken']);
    t.deepEqual({ ...alone, file_hour: null }, { ...beside, file_hour: null });
  }
});

test('the timeline: a login for an actor, a repository, no id, and three spellings of a time', async (t) => {
  const record = (created_at) => ({
    type: 'WatchEvent',
    actor: 'ada',
    actor_attributes: { login: 'ada', type: 'User' },
    repository: { owner: 'acme', name: 'tool', organization: 'acme', language: 'Go', fork: false },
    payload: { action: 'started' },
    created_at,
  });
  const times = ['2012/03/31 17:00:00 -0700', '2012-03-31T17:00:00-07:00', '2012-04-01T00:00:00Z'];
  const rows = await eventsOf(t, [...times, times[0]].map(record));
  for (const row of rows) {
    t.like(row, { created_at: new Date('2012-04-01T00:00:00Z'), actor_login: 'ada', actor_type: 'User' });
    t.like(row, { repo_name: 'acme/tool', repo_language: 'Go', repo_fork: false, org_login: 'acme', public: null });
    t.true([row.event_id, row.actor_id, row.repo_id, row.org_id].every((id) => id < 0n));
  }
  t.is(rows.length, 4);
  t.is(new Set(rows.map((row) => row.event_id)).size, 3);
});

test('a BigQuery export gives the rows of the archive', async (t) => {
  const record = event(1, 'Push', { size: 2, ref: 'refs/heads/main', commits: [{ sha: 'a', message: 'é "x"' }] });
  const exported = {
    ...record,
    actor: { id: '1', login: 'ada' },
    payload: JSON.stringify(record.payload),
    created_at: '2015-01-01 01:00:00 UTC',
  };
  t.deepEqual(await eventsOf(t, [exported]), await eventsOf(t, [record]));
});

test('a field of an unexpected type is NULL and counted, and the event stays', async (t) => {
  const day = await dayOf(
    t,
    [event(1, 'Push', { size: true, distinct_size: 1.5, ref: 7, head: { a: 1 }, before: 'kept' })],
    [event(2, 'Push', [], { public: 1, actor: 5 })],
    [event(3, 'Issues', { issue: { id: 4, closed_at: '2015-02-30T00:00:00Z', labels: 'bug' } })],
  );
  const { rows } = await load('events', day);
  t.like(rows, [
    { payload_size: null, payload_distinct_size: null, payload_ref: null, payload_head: null, payload_before: 'kept' },
    { public: null, actor_id: null, repo_id: 10n },
    { payload_issue_id: 4n, payload_issue_closed_at: null, payload_issue_labels_name: null },
  ]);
  const files = await load('files', day);
  t.like(files.rows, [
    {
      status: 'ok',
      nulled: 4n,
      nulled_fields: ['payload.distinct_size', 'payload.head', 'payload.ref', 'payload.size'],
    },
    { status: 'ok', nulled: 3n, nulled_fields: ['actor', 'payload', 'public'] },
    { status: 'ok', nulled: 2n },
  ]);
  t.deepEqual(failing(files), [['allowed', 'hours with fields of an unexpected type', 3]]);
});

test('ids past 2^53 are exact on both paths', async (t) => {
  const text = JSON.stringify(event(1, 'Push', { push_id: 0, ref: '9007199254740993' })).replace(
    ':0',
    ':9007199254740993',
  );
  const expected = { payload_push_id: 9007199254740993n, payload_ref: '9007199254740993' };
  t.like(await eventsOf(t, [text], [text, '{"broken']), [expected, expected]);
});

test('what is not an event is rejected with its place, and every hour is accounted for', async (t) => {
  const first = event(1, 'Watch');
  const odd = [{ message: 'rate limited' }, { ...first, created_at: null }, { ...first, created_at: 'infinity' }];
  const day = await dayOf(
    t,
    [first, ...odd],
    Buffer.alloc(0),
    [event(2, 'Watch')],
    Buffer.from('<html>'),
    gzipSync('[]'),
  );
  day.missing = [new Date('2015-01-01T05:00:00Z')];
  const rejects = await load('rejects', day);
  t.like(rejects.rows, [
    {
      file: '2015-01-01-0.json.gz',
      offset: BigInt(JSON.stringify(first).length + 1),
      reason: 'not an event: no type',
      start: '{"message":"rate limited"}',
    },
    { reason: 'not an event: no created_at' },
    { reason: 'not an event: unreadable created_at' },
    { file: '2015-01-01-3.json.gz', offset: 0n },
  ]);
  const files = await load('files', day);
  t.deepEqual(
    files.rows.map(({ status, records, events }) => [status, records, events]),
    [
      ['damaged', 4n, 1n],
      ['empty', 0n, 0n],
      ['ok', 1n, 1n],
      ['damaged', 1n, 0n],
      ['empty', 0n, 0n],
      ['missing', null, null],
    ],
  );
  t.deepEqual(failing(files), [
    ['allowed', 'damaged hours', 2],
    ['allowed', 'empty hours', 2],
    ['allowed', 'missing hours', 1],
  ]);
});

test('an hour far below the usual is noted', async (t) => {
  const hour = (count) => Array.from({ length: count }, (_, index) => event(index + 1, 'Watch'));
  const { checks } = await load('files', await dayOf(t, hour(40), hour(3), hour(30), hour(30), hour(2)));
  t.like(
    checks.find(({ name }) => name === 'abnormally small hours'),
    { severity: 'note', failures: 1, sample: ['{"file":"2015-01-01-4.json.gz","events":2,"usual":30}'] },
  );
});

test('a record longer than DuckDB reads by default is kept', async (t) => {
  const body = 'x'.repeat(40 << 20);
  const [row] = await eventsOf(t, [event(1, 'IssueComment', { comment: { body } })]);
  t.is(row.payload_comment_body.length, body.length);
});

test('damage at random places loses no event that stayed whole, and doubles none', async (t) => {
  const harm = fc.record({ at: fc.nat(), cut: fc.nat(300), put: fc.constantFrom('', '\0\0\0', '\n', '<html>') });
  const whole = [];
  const hours = fc.sample(harm, { seed: 4, numRuns: 24 }).map(({ at, cut, put }, hour) => {
    const ids = [1, 2, 3, 4, 5].map((index) => hour * 10 + index);
    const lines = ids.map((id) => JSON.stringify(event(id, 'Push', { commits: [{ message: 'odd }{"id":"1"}' }] })));
    const text = lines.join('\n');
    const start = at % text.length;
    const damaged = text.slice(0, start) + put + text.slice(start + cut);
    whole.push(...ids.filter((_, index) => damaged.includes(lines[index])));
    return [damaged];
  });
  const kept = (await eventsOf(t, ...hours)).map((row) => Number(row.event_id));
  t.true(whole.length > 48 && whole.length < 120);
  t.deepEqual(
    whole.filter((id) => !kept.includes(id)),
    [],
  );
  t.is(new Set(kept).size, kept.length);
});
