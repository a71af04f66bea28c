import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { testAsset } from 'ingot/testing';
import { stackoverflow } from '../../../src/assets/stackoverflow/index.js';
import * as raw from '../../../src/assets/stackoverflow/raw.js';
import { answers, questions, votes } from '../../../src/assets/stackoverflow/staging.js';
import { list } from '../../core/sources/readers/load.js';
import { filesIn, tempFolder } from '../../support/ingot.js';

const read = async (asset, files) => testAsset(asset, { chunk: (await list(asset, files)).chunks[0].data });

test('where exports overlap the latest copy stays, in whatever order they come', async (t) => {
  const posts = [
    { id: 1, post_type_id: 1, title: 'old', last_activity_date: '2020-01-01' },
    { id: 1, post_type_id: 1, title: 'new', last_activity_date: '2021-01-01' },
    { id: 1, post_type_id: 1, title: 'undated' },
    { id: 2, post_type_id: 1, title: 'a' },
    { id: 2, post_type_id: 1, title: 'b' },
  ];
  for (const rows of [posts, posts.toReversed()]) {
    const staged = await testAsset(questions, { inputs: { posts: rows } });
    t.deepEqual(
      staged.rows.map(({ title }) => title),
      ['new', 'b'],
    );
  }
});

test('a post with no type is told by its parent or its title', async (t) => {
  const posts = [
    { id: 1, title: 'a' },
    { id: 2, parent_id: 1 },
    { id: 3, post_type_id: 5, title: 'wiki' },
  ];
  const ids = async (asset) => (await testAsset(asset, { inputs: { posts } })).rows.map(({ id }) => id);
  t.deepEqual([await ids(questions), await ids(answers)], [[1n], [2n]]);
});

test('votes get the name of their type', async (t) => {
  const given = [2, 16, 13].map((vote_type_id, id) => ({ id, vote_type_id }));
  const { rows } = await testAsset(votes, { inputs: { votes: given } });
  t.is(rows.map(({ vote_type }) => vote_type).join(), 'UpVote,ApproveEditSuggestion,Unknown');
});

test('the dumps of two sites in one folder are refused', async (t) => {
  const dump = (year) => `<posts><row Id="1" CreationDate="${year}-01-01T00:00:00" /></posts>`;
  const files = { 'a/Posts.xml': dump(2010), 'b/Posts.xml': dump(2018) };
  await t.throwsAsync(read(raw.posts, files), { message: /one site only/ });
});

test('the sample is the same every time, and loads with no warning', async (t) => {
  const generate = async () => {
    const folder = tempFolder(t);
    await stackoverflow.sample(folder);
    return Object.fromEntries(filesIn(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]));
  };
  const files = await generate();
  t.deepEqual(await generate(), files);
  for (const asset of Object.values(raw)) {
    const { rows, checks } = await read(asset, files);
    t.true(rows.length > 0, asset.key);
    t.deepEqual(
      checks.filter(({ failures }) => failures > 0),
      [],
    );
  }
});

test('tags are told apart in every spelling', async (t) => {
  const spellings = ['<c#><.net>', '|c#|.net|', 'c#, .net', '"c#,.net"', 'c#;.net', "['C#', '.net']", '{c#,.net}'];
  const posts = [...spellings, '&lt;c#&gt;&lt;.net&gt;'].map((tags, id) => ({ id, post_type_id: 1, tags }));
  t.deepEqual(
    (await testAsset(questions, { inputs: { posts } })).rows.map(({ tags }) => tags),
    posts.map(() => ['c#', '.net']),
  );
});

test('where exports overlap, the latest copy says whether a post is deleted', async (t) => {
  const posts = [
    { id: 1, post_type_id: 2, last_activity_date: '2020-01-01' },
    { id: 1, post_type_id: 2, deletion_date: '2021-01-01' },
    { id: 2, post_type_id: 2, deletion_date: '2021-01-01' },
    { id: 2, post_type_id: 2, last_activity_date: '2022-01-01' },
  ];
  t.deepEqual(
    (await testAsset(answers, { inputs: { posts } })).rows.map(({ id }) => id),
    [2n],
  );
});
