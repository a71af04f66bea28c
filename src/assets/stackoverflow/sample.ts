// An invented site, in the form of a Stack Exchange dump. It is the same every time.
import { createHash } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

type Attributes = Record<string, string | number | undefined>;

const USER_COUNT = 120;
const QUESTION_COUNT = 600;
const HOUR = 3_600_000;
const OPENED = Date.UTC(2018, 0, 1);
const TAGS = ['sql', 'python', 'typescript', 'c#', 'duckdb', 'parquet', 'null', 'c++', 'csv', '.net'];
const TASKS = ['parse a date', 'join two tables', 'read a large file', 'compare with "null"', 'sort by <key> & value'];
const BADGES = [
  ['Famous Question', 'Great Answer'],
  ['Good Answer', 'Yearling'],
  ['Student', 'Teacher', 'Editor'],
];

/** A whole number below `limit` that depends on the label alone. A greater `skew` favours the small ones. */
function draw(label: string, limit: number, skew = 1): number {
  return Math.floor((createHash('sha256').update(label).digest().readUInt32BE() / 2 ** 32) ** skew * limit);
}

const pick = <Item>(label: string, items: readonly Item[]): Item => items[draw(label, items.length, 2)] as Item;
const stamp = (time: number): string => new Date(time).toISOString().slice(0, -1);

class Site {
  readonly tables: Record<string, Attributes[]> = {};

  add(table: string, row: Attributes): Attributes {
    this.tables[table] ??= [];
    const added = { Id: this.tables[table].length + 1, ...row };
    this.tables[table].push(added);
    return added;
  }

  addUser(number: number): void {
    const { Id } = this.add('Users', {
      DisplayName: `user${number}`,
      Reputation: 1 + Math.floor((20_000 + draw(`reputation ${number}`, 20_000)) / number),
      CreationDate: stamp(OPENED),
      LastAccessDate: stamp(Date.UTC(2021, 0, number)),
      Views: draw(`views ${number}`, 500, 2),
      UpVotes: draw(`up ${number}`, 300, 2),
      DownVotes: draw(`down ${number}`, 20, 2),
    });
    for (let index = 0; index < Math.floor(24 / number); index++) {
      const grade = 2 - draw(`grade ${number} ${index}`, 3, 2);
      const Name = pick(`badge ${number} ${index}`, BADGES[grade] as string[]);
      const awarded = stamp(OPENED + draw(`awarded ${number} ${index}`, 12) * 2000 * HOUR);
      this.add('Badges', { UserId: Id, Name, Date: awarded, Class: grade + 1, TagBased: 'False' });
    }
  }

  addPost(label: string, time: number, own: Attributes): Attributes {
    const edits = draw(`edits ${label}`, 4, 3);
    // As on a real site, some owners have deleted their accounts.
    const UserId = draw(`deleted ${label}`, 25) === 0 ? undefined : 1 + draw(`owner ${label}`, USER_COUNT, 2);
    const post = this.add('Posts', {
      ...own,
      CreationDate: stamp(time),
      Score: draw(`score ${label}`, 60, 4) - 1,
      Body: `<p>This is ${label}.</p>\n\n<pre>SELECT "a", 'b';</pre>\n`,
      OwnerUserId: UserId,
      LastEditDate: edits > 0 ? stamp(time + edits * HOUR) : undefined,
      LastActivityDate: stamp(time + edits * HOUR),
      CommentCount: draw(`comments ${label}`, 6, 4),
    });
    const common = { PostId: post.Id, CreationDate: stamp(time) };
    // The first revision of a question writes its title, its body and its tags.
    const changes = [...(own.Title ? [1, 2, 3] : [2]), ...Array<number>(edits).fill(5)];
    for (const [index, PostHistoryTypeId] of changes.entries()) {
      const RevisionGUID = `${post.Id}-${PostHistoryTypeId === 5 ? index : 0}`;
      this.add('PostHistory', { ...common, PostHistoryTypeId, RevisionGUID, UserId });
    }
    for (let count = 0; count < Number(post.CommentCount); count++)
      this.add('Comments', { ...common, Score: 0, Text: 'Which version is this?', UserId });
    for (let count = 0; count < Math.abs(Number(post.Score)); count++)
      this.add('Votes', { ...common, VoteTypeId: Number(post.Score) > 0 ? 2 : 3 });
    return post;
  }

  addThread(number: number): void {
    const label = `question ${number}`;
    const time = OPENED + Math.floor((number / (QUESTION_COUNT + 1)) ** 0.7 * 3 * 365 * 24 * HOUR);
    const tags = [...new Set([0, 1, 2].map((index) => pick(`tag ${index} ${label}`, TAGS)))];
    const question = this.addPost(label, time, {
      PostTypeId: 1,
      Title: `How do I ${pick(`task ${label}`, TASKS)} in ${tags[0]}? (${number})`,
      Tags: `|${tags.join('|')}|`,
      ViewCount: 10 + draw(`views ${label}`, 50_000, 6),
      AnswerCount: draw(`answers ${label}`, 6, 1.5),
      FavoriteCount: draw(`favorites ${label}`, 30, 8) || undefined,
    });
    for (let index = 1; index <= Number(question.AnswerCount); index++) {
      const own = { PostTypeId: 2, ParentId: question.Id };
      const answer = this.addPost(`answer ${index} to ${label}`, time + index * HOUR, own);
      if (index === 1 + draw(`accepted ${label}`, 3, 2)) question.AcceptedAnswerId = answer.Id;
    }
    if (number % 50 === 0)
      this.add('PostLinks', { CreationDate: stamp(time), PostId: question.Id, RelatedPostId: 1, LinkTypeId: 1 });
  }
}

function toXml(root: string, rows: readonly Attributes[]): string {
  const attribute = ([name, value]: [string, unknown]): string =>
    value === undefined ? '' : ` ${name}="${String(value).replace(/[&<>"\n]/g, (mark) => `&#${mark.charCodeAt(0)};`)}"`;
  const lines = rows.map((row) => `  <row${Object.entries(row).map(attribute).join('')} />\n`);
  return `<?xml version="1.0" encoding="utf-8"?>\n<${root}>\n${lines.join('')}</${root}>\n`;
}

export async function writeSample(folder: string): Promise<void> {
  const site = new Site();
  for (let number = 1; number <= USER_COUNT; number++) site.addUser(number);
  for (let number = 1; number <= QUESTION_COUNT; number++) site.addThread(number);
  for (const TagName of TAGS) {
    const Count = site.tables.Posts?.filter(({ Tags }) => String(Tags).includes(`|${TagName}|`)).length;
    site.add('Tags', { TagName, Count });
  }
  await mkdir(folder, { recursive: true });
  for (const [name, rows] of Object.entries(site.tables))
    await writeFile(join(folder, `${name}.xml`), toXml(name.toLowerCase(), rows));
}
