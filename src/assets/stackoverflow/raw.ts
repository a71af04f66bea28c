// The columns are those of BigQuery's export, in its order, which is how a file without a header is read.
// A dump's attributes differ from them only in case and underscores.
import {
  type Asset,
  allowable,
  type Check,
  type Columns,
  check,
  fileAsset,
  note,
  rowCount,
  type Sql,
  sql,
  unique,
  warning,
} from '../../index.js';
import { IS_DELETED, IS_PLANTED, POST_TYPE } from './posts.js';

interface RawOptions<Column> {
  /** A pattern for the names of its files. Default: the table's name, with or without underscores. */
  files?: string;
  optional?: boolean;
  /** The columns that BigQuery's export lacks. */
  namedOnly?: Column[];
  checks?: Check<never>[];
}

function onlyIdlessRejects(name: string): Check<never> {
  const others = check(
    'rows that have an id and cannot be read',
    ({ output }) => sql`SELECT file, line, reason FROM ${output(`${name}_rejects`)} WHERE reason <> 'no id'`,
  );
  return allowable('unreadableRows', others, `See stackoverflow/raw/${name}_rejects, and correct the files`);
}

function raw<const C extends Columns & { id: 'long' }>(
  name: string,
  description: string,
  columns: C,
  { files = name.replaceAll('_', '_?'), optional = true, namedOnly, checks = [] }: RawOptions<keyof C & string> = {},
): Asset<C> {
  return fileAsset({
    key: `stackoverflow/raw/${name}`,
    description,
    format: ['csv', 'xml'],
    // Users.xml, users.csv, users-000000000001.csv.gz and users/part-1.csv, but not users_backup.csv.
    files: new RegExp(`(^|/)(${files})(?![a-z]|[_-](?!part)[a-z])`, 'i'),
    optional,
    columns,
    required: ['id'],
    namedOnly,
    // Dumps leave out empty attributes, and each kind of export has its own set of columns.
    mayLack: true,
    checks: [allowable('repeatedIds', unique('id')), onlyIdlessRejects(name), ...checks],
    // Exports overlap, and staging keeps the latest copy of each row. BigQuery's tables have rows with no id.
    allow: { repeatedIds: true, rejects: true },
  }).rows;
}

/** Every site counts its ids from 1, so the dumps of two sites must not be mixed. */
const oneSite = check(
  'the source holds one site only',
  ({ table }) => sql`
    SELECT id, min(creation_date) AS created, max(creation_date) AS also_created FROM ${table}
    GROUP BY id HAVING also_created > created + INTERVAL 1 DAY`,
);

const leftOut = (what: string, condition: Sql): Check<never> =>
  check(`${what}, which reach no fact`, ({ table }) => sql`SELECT DISTINCT id FROM ${table} WHERE ${condition}`);

export const posts = raw(
  'posts',
  'Posts of every type: questions, answers, tag wikis and nominations.',
  {
    id: 'long',
    title: 'string',
    body: 'string',
    accepted_answer_id: 'long',
    answer_count: 'long',
    comment_count: 'long',
    community_owned_date: 'timestamp',
    creation_date: 'timestamp',
    favorite_count: 'long',
    last_activity_date: 'timestamp',
    last_edit_date: 'timestamp',
    last_editor_display_name: 'string',
    last_editor_user_id: 'long',
    owner_display_name: 'string',
    owner_user_id: 'long',
    parent_id: 'long',
    post_type_id: 'long',
    score: 'long',
    tags: 'string',
    view_count: 'long',
    deletion_date: 'timestamp',
  },
  {
    files: 'posts|posts?[_-]?(questions?|answers?|moderator_nomination|\\w*wiki\\w*)',
    optional: false,
    namedOnly: ['deletion_date'],
    checks: [
      oneSite,
      warning(rowCount({ min: 1 })),
      allowable(
        'untypedPosts',
        leftOut('posts whose type cannot be told (no PostTypeId, ParentId or Title)', sql`${POST_TYPE} IS NULL`),
        'Export the posts again with PostTypeId',
      ),
      note(leftOut('deleted posts', IS_DELETED)),
      note(leftOut('posts that Stack Exchange planted in the dump', IS_PLANTED)),
    ],
  },
);

export const users = raw(
  'users',
  'Users, with their profiles.',
  {
    id: 'long',
    display_name: 'string',
    about_me: 'string',
    age: 'long',
    creation_date: 'timestamp',
    last_access_date: 'timestamp',
    location: 'string',
    reputation: 'long',
    up_votes: 'long',
    down_votes: 'long',
    views: 'long',
    profile_image_url: 'string',
    website_url: 'string',
  },
  { checks: [oneSite] },
);

export const tags = raw('tags', 'Tags, with the number of questions that the site counts for each.', {
  id: 'long',
  tag_name: 'string',
  count: 'long',
  excerpt_post_id: 'long',
  wiki_post_id: 'long',
});

export const badges = raw('badges', 'Each award of a badge to a user.', {
  id: 'long',
  name: 'string',
  date: 'timestamp',
  user_id: 'long',
  class: 'long',
  tag_based: 'boolean',
});

export const postHistory = raw('post_history', 'Each change to a post. One revision can make several.', {
  id: 'long',
  creation_date: 'timestamp',
  post_id: 'long',
  post_history_type_id: 'long',
  revision_guid: 'string',
  user_id: 'long',
  text: 'string',
  comment: 'string',
});

export const votes = raw('votes', 'Votes on posts, dated to the day.', {
  id: 'long',
  creation_date: 'timestamp',
  post_id: 'long',
  vote_type_id: 'long',
});

export const comments = raw('comments', 'Comments on posts.', {
  id: 'long',
  text: 'string',
  creation_date: 'timestamp',
  post_id: 'long',
  user_id: 'long',
  user_display_name: 'string',
  score: 'long',
});

export const postLinks = raw('post_links', 'Links and duplicate marks between posts.', {
  id: 'long',
  creation_date: 'timestamp',
  link_type_id: 'long',
  post_id: 'long',
  related_post_id: 'long',
});
