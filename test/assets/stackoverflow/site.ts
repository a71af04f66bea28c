// A site small enough to answer by eye, with each trap of real data in it, as a dump and as an export.
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { writeFile } from '../../support/ingot.js';

const table = (names, ...rows) =>
  rows.map((row) => Object.fromEntries(names.split(' ').map((name, index) => [name, row[index] ?? null])));

const BODY = '<p>Say "é"; twice,\r\n\r\nid,title\n</p>';
const [MONDAY, TUESDAY] = ['2020-03-02T00:01:27', '2018-05-15T13:00:00'];

const questions = table(
  'Id Title Tags OwnerUserId CreationDate AcceptedAnswerId AnswerCount CommentCount FavoriteCount Score ViewCount',
  [1, 'One', '<sql><null><c#>', 1, TUESDAY, 11, 2, 0, 4, 5, 100],
  [2, '1.10', '|sql|null|', 99, '2019-03-04T09:00:00', null, 1, 3, null, 9, 300],
  [3, 'Three', 'sql|SQL|unlisted', null, MONDAY, null, 0, 1, 2, -1, 200],
  [4, 'Four', 'unlisted', 2, '2020-03-17T23:59:59', null, 0, 2, null, 0, 50],
).map((row) => ({ ...row, PostTypeId: 1, Body: BODY }));
const answers = table(
  'Id ParentId OwnerUserId CreationDate Score',
  [11, 1, 2, TUESDAY, 3],
  [12, 1, 1, '2018-05-22T08:00:00', 1],
  [13, 2, 2, '2019-03-05T10:00:00', 0],
  [14, 404, null, '2020-05-01T10:00:00', 0],
).map((row) => ({ ...row, PostTypeId: 2, Body: BODY }));
const wikis = table('Id PostTypeId Body CreationDate', [21, 5, BODY, TUESDAY]);
const users = table(
  'Id DisplayName Reputation CreationDate',
  [-1, 'Community', 1, TUESDAY],
  [1, 'Zoë', 500, TUESDAY],
  [2, 'NULL', 70, MONDAY],
  [null, 'No id', 1, TUESDAY],
);
const tags = table('Id TagName Count', [1, 'sql', 30], [2, 'null', 20], [3, 'c#', 10], [4, 'unused', 0]);
const badges = table(
  'Id Name Date UserId Class TagBased',
  [1, 'Latest', MONDAY, 1, 1, 'False'],
  [2, 'Older', TUESDAY, 1, 1, 'False'],
  [3, 'Student', TUESDAY, 1, 3, 'False'],
  [4, 'Teacher', TUESDAY, 1, 3, 'False'],
  [5, 'sql', TUESDAY, 2, 2, 'True'],
);
const history = table('Id PostId RevisionGUID', [1, 1, 'a'], [2, 1, 'a'], [3, 1, 'a'], [4, 1, 'b'], [5, 11, 'c']);

export function writeDump(folder) {
  const quote = (value) => String(value).replace(/[<"\r\n]/g, (mark) => `&#x${mark.charCodeAt(0).toString(16)};`);
  const attribute = ([name, value]) => (value === null ? '' : ` ${name}="${quote(value)}"`);
  const files = {
    Posts: [...questions, ...answers, ...wikis],
    Users: users,
    Tags: tags,
    Badges: badges,
    PostHistory: history,
  };
  for (const [name, rows] of Object.entries(files)) {
    const lines = rows.map((row) => `<row${Object.entries(row).map(attribute).join('')} />`);
    writeFile(join(folder, `${name}.xml`), `\ufeff<?xml version="1.0"?>\n<rows>\n${lines.join('\n')}\n</rows>`);
  }
}

const POST_ORDER =
  `Id Title Body AcceptedAnswerId AnswerCount CommentCount CommunityOwnedDate CreationDate FavoriteCount
  LastActivityDate LastEditDate LastEditorDisplayName LastEditorUserId OwnerDisplayName OwnerUserId ParentId PostTypeId
  Score Tags ViewCount`.split(/\s+/);

function csv(rows, { delimiter = ',', order = undefined, date = '$1-$2-$3 $4 UTC' } = {}) {
  const names = order ?? Object.keys(rows[0]);
  const cell = (value) => {
    const text = String(value ?? '').replace(/^(\d{4})-(\d\d)-(\d\d)T(.*)/, date);
    return /[",;\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const header = order ? [] : [names.map((name) => name.replace(/([a-z])([A-Z])/g, '$1_$2').toUpperCase())];
  const lines = [...header, ...rows.map((row) => names.map((name) => cell(row[name])))];
  return lines.map((cells) => `${cells.join(delimiter)}\r\n`).join('');
}

export function writeExport(folder) {
  const files = {
    'posts_questions/000000000000': csv(questions.slice(0, 2), { order: POST_ORDER, date: '$2/$3/$1 $4' }),
    'posts_questions/000000000001.csv.gz': gzipSync(csv(questions.slice(2))),
    'posts_questions/_SUCCESS': '',
    'posts_answers.csv': csv(answers, { delimiter: ';', date: '$3.$2.$1 $4' }),
    'posts_tag_wiki.csv': csv(wikis),
    'stackoverflow_posts.csv': csv([{ ...questions[0], Id: 77 }]),
    'users.csv': Buffer.from(`\ufeff${csv(users, { delimiter: '\t' })}`, 'utf16le'),
    'users_backup.csv': csv([{ ...users[1], Id: 77 }]),
    'tags-000000000000.csv': csv(tags, { order: ['Id', 'TagName', 'Count', 'ExcerptPostId', 'WikiPostId'] }),
    'badges.csv': `\ufeff${csv(badges)}`,
    'post_history.csv': csv(history),
  };
  for (const [path, content] of Object.entries(files)) writeFile(join(folder, path), content);
}
