// What is read from a payload. Bronze's columns, the JSON schema and the silver tables all follow from this file.
import { sql } from '../../index.js';
import { firstOf, flag, formula, long, present, text, time, type Value, type Values } from './fields.js';

/** Each with its `category_id`. */
export const CATEGORIES = { code: 1, review: 2, issues: 3, community: 4, documentation: 5, admin: 6, other: 7 };

export interface EventType {
  /** Its `type_id`: below 100, and never changed or used again. */
  id: number;
  category: keyof typeof CATEGORIES;
  /** The columns of its silver table, by their paths in the payload. */
  columns: Values;
  /** Tables with a row for each item of a list in the payload. */
  children?: Readonly<Record<string, Values>>;
}

const action = text('action');
const issue = { issue_id: long('issue.id'), number: firstOf(long('issue.number'), long('number')) };
const pullRequest = {
  pull_request_id: long('pull_request.id'),
  number: firstOf(long('pull_request.number'), long('number')),
};

/** `owner/name`. Old and trimmed payloads have it only in the URL. */
function fullName(repo: string): Value {
  return formula(
    'string',
    [text(`${repo}.full_name`), text(`${repo}.url`)],
    (name, url) => sql`coalesce(
      nullif(${name}, ''), nullif(regexp_extract(${url}, '(?:/repos|//github\.com)/([^/]+/[^/]+)$', 1), ''))`,
  );
}

export const EVENT_TYPES: Readonly<Record<string, EventType>> = {
  CommitCommentEvent: {
    id: 1,
    category: 'review',
    columns: {
      comment_id: long('comment.id'),
      commit_id: text('comment.commit_id'),
      path: text('comment.path'),
      body: text('comment.body'),
    },
  },
  CreateEvent: {
    id: 2,
    category: 'code',
    columns: {
      ref: text('ref'),
      ref_type: text('ref_type'),
      master_branch: text('master_branch'),
      description: text('description'),
    },
  },
  DeleteEvent: { id: 3, category: 'code', columns: { ref: text('ref'), ref_type: text('ref_type') } },
  DiscussionEvent: {
    id: 4,
    category: 'community',
    columns: {
      action,
      discussion_id: long('discussion.id'),
      number: long('discussion.number'),
      title: text('discussion.title'),
      category: text('discussion.category.name'),
    },
  },
  ForkEvent: {
    id: 5,
    category: 'community',
    columns: { forkee_id: firstOf(long('forkee.id'), long('fork_id')), forkee_name: fullName('forkee') },
  },
  GollumEvent: {
    id: 6,
    category: 'documentation',
    columns: { page_count: formula('long', [text('pages[].page_name')], (names) => sql`len(${names})`) },
    children: { gollum_pages: { page_name: text('pages[].page_name'), action: text('pages[].action') } },
  },
  IssueCommentEvent: {
    id: 7,
    category: 'issues',
    columns: {
      action,
      ...issue,
      // Old payloads have only the issue's id, which does not tell.
      is_pull_request: formula(
        'boolean',
        [present('issue.pull_request'), long('issue.number')],
        (hasLink, number) => sql`CASE WHEN ${hasLink} THEN true WHEN ${number} IS NOT NULL THEN false END`,
      ),
      comment_id: long('comment.id'),
      body: text('comment.body'),
    },
  },
  IssuesEvent: {
    id: 8,
    category: 'issues',
    columns: {
      action,
      ...issue,
      title: text('issue.title'),
      state: text('issue.state'),
      author_id: long('issue.user.id'),
      assignee_id: long('issue.assignee.id'),
      labels: text('issue.labels[].name'),
      opened_at: time('issue.created_at'),
      closed_at: time('issue.closed_at'),
    },
  },
  MemberEvent: {
    id: 9,
    category: 'admin',
    columns: { action, member_id: long('member.id'), member_login: text('member.login') },
  },
  PublicEvent: { id: 10, category: 'admin', columns: {} },
  PullRequestEvent: {
    id: 11,
    category: 'code',
    columns: {
      action,
      ...pullRequest,
      title: text('pull_request.title'),
      state: text('pull_request.state'),
      author_id: long('pull_request.user.id'),
      merged: formula(
        'boolean',
        [action, flag('pull_request.merged')],
        (what, merged) => sql`CASE WHEN ${what} = 'merged' THEN true ELSE ${merged} END`,
      ),
      opened_at: time('pull_request.created_at'),
      merged_at: time('pull_request.merged_at'),
      commits: long('pull_request.commits'),
      additions: long('pull_request.additions'),
      deletions: long('pull_request.deletions'),
      changed_files: long('pull_request.changed_files'),
      base_ref: text('pull_request.base.ref'),
      head_ref: text('pull_request.head.ref'),
      base_repo_id: long('pull_request.base.repo.id'),
      head_repo_id: long('pull_request.head.repo.id'),
    },
  },
  PullRequestReviewEvent: {
    id: 12,
    category: 'review',
    columns: { action, ...pullRequest, review_id: long('review.id'), state: text('review.state') },
  },
  PullRequestReviewCommentEvent: {
    id: 13,
    category: 'review',
    columns: {
      action,
      ...pullRequest,
      comment_id: long('comment.id'),
      path: text('comment.path'),
      body: text('comment.body'),
    },
  },
  PushEvent: {
    id: 14,
    category: 'code',
    columns: {
      push_id: long('push_id'),
      ref: text('ref'),
      head: text('head'),
      before: text('before'),
      size: long('size'),
      distinct_size: long('distinct_size'),
    },
    children: {
      push_commits: {
        sha: text('commits[].sha'),
        message: text('commits[].message'),
        author_name: text('commits[].author.name'),
        author_email: text('commits[].author.email'),
      },
    },
  },
  ReleaseEvent: {
    id: 15,
    category: 'code',
    columns: {
      action,
      release_id: long('release.id'),
      tag_name: text('release.tag_name'),
      name: text('release.name'),
      prerelease: flag('release.prerelease'),
    },
  },
  WatchEvent: { id: 16, category: 'community', columns: { action } },
};

/** What silver's `events` takes from the payload, so that the facts need no join. */
export const EVENT_MEASURES: Values = {
  action,
  commits: formula(
    'long',
    [long('size'), long('pull_request.commits')],
    (size, commits) => sql`CASE type WHEN 'PushEvent' THEN ${size} WHEN 'PullRequestEvent' THEN ${commits} END`,
  ),
};

/** The users that a payload of any type may describe. */
export const PAYLOAD_ACTORS = 'issue.user issue.assignee pull_request.user comment.user member release.author'
  .split(' ')
  .map((user) => ({
    actor_id: long(`${user}.id`),
    login: text(`${user}.login`),
    type: text(`${user}.type`),
    site_admin: flag(`${user}.site_admin`),
  }));

/** The repos that a payload of any type may describe. */
export const PAYLOAD_REPOS = ['forkee', 'pull_request.base.repo', 'pull_request.head.repo'].map((repo) => ({
  repo_id: long(`${repo}.id`),
  name: fullName(repo),
  language: text(`${repo}.language`),
  description: text(`${repo}.description`),
  is_fork: flag(`${repo}.fork`),
  default_branch: firstOf(text(`${repo}.default_branch`), text(`${repo}.master_branch`)),
}));
