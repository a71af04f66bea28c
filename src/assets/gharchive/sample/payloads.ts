import type { Repo, Topic, User, World } from './world.js';

/** Who acts, where and when. A payload about an open topic moves the scene to that topic's repo. */
export interface Scene {
  world: World;
  repo: Repo;
  actor: User;
  time: string;
}

export interface EventType {
  /** In a hundred events. */
  share: number;
  by: 'team' | 'anyone';
  botShare?: number;
  payload(scene: Scene): object;
}

type Kind = keyof World['open'];

function repoOf({ id, name, language, defaultBranch }: Repo) {
  return {
    id,
    name: name.split('/')[1],
    full_name: name,
    url: `https://api.example.invalid/repos/${name}`,
    description: 'A generated repo.',
    fork: false,
    language,
    default_branch: defaultBranch,
  };
}

function openTopic({ world, repo, actor, time }: Scene, kind: Kind): Topic {
  const details = { title: world.sentence(), branch: world.branch(actor), openedAt: time };
  const topic = { id: world.nextId(), number: ++repo.lastNumber, repo, author: actor, ...details };
  world.open[kind].push(topic);
  return topic;
}

/** Turns one of its repo's team to a topic that is open. */
function visitTopic(scene: Scene, kind: Kind): Topic {
  const { random, open } = scene.world;
  const topic = random.pick(open[kind]) ?? openTopic(scene, kind);
  scene.repo = topic.repo;
  if (scene.actor.type === 'User') scene.actor = random.popular(topic.repo.team);
  return topic;
}

function openOrClose(scene: Scene, kind: Kind): { action: 'opened' | 'closed'; topic: Topic } {
  const { random, open, eventsPerHour } = scene.world;
  const topics = open[kind];
  if (!random.chance(topics.length / (topics.length + eventsPerHour + 1))) {
    return { action: 'opened', topic: openTopic(scene, kind) };
  }
  const topic = visitTopic(scene, kind);
  topics.splice(topics.indexOf(topic), 1);
  return { action: 'closed', topic };
}

function topicOf({ world, time }: Scene, { id, number, title, author, repo, openedAt }: Topic, isClosed: boolean) {
  return {
    id,
    number,
    title,
    user: author,
    state: isClosed ? 'closed' : 'open',
    labels: id % 3 === 0 ? [{ name: id % 2 === 0 ? 'bug' : 'enhancement' }] : [],
    assignee: id % 5 === 0 ? repo.team[0] : null,
    body: world.paragraph(),
    created_at: openedAt,
    closed_at: isClosed ? time : null,
  };
}

function pullOf(scene: Scene, topic: Topic, isClosed = false) {
  const { random } = scene.world;
  const merged = isClosed && random.chance(0.8);
  const repo = repoOf(topic.repo);
  return {
    ...topicOf(scene, topic, isClosed),
    merged,
    merged_at: merged ? scene.time : null,
    commits: 1 + random.longTail(12),
    additions: random.longTail(2000),
    deletions: random.longTail(600),
    changed_files: 1 + random.longTail(30),
    base: { ref: repo.default_branch, sha: random.sha(), repo },
    head: { ref: topic.branch, sha: random.sha(), repo },
  };
}

function commentOf({ world, actor, time }: Scene) {
  return { id: world.nextId(), user: actor, body: world.paragraph(), created_at: time };
}

function codeCommentOf(scene: Scene) {
  const { random } = scene.world;
  return { ...commentOf(scene), commit_id: random.sha(), path: `src/file-${random.longTail(40)}.txt` };
}

function refOf({ world, actor }: Scene) {
  return world.random.chance(0.2)
    ? { ref: `v${world.version()}`, ref_type: 'tag' }
    : { ref: world.branch(actor), ref_type: 'branch' };
}

function push({ world, repo, actor }: Scene) {
  const { random } = world;
  const size = 1 + (random.chance(0.7) ? 0 : random.longTail(random.chance(0.05) ? 200 : 8));
  const author = { name: actor.login, email: `${actor.id}@example.invalid` };
  const commit = () => ({ sha: random.sha(), author, message: world.sentence(), distinct: true });
  // As on GitHub, a push lists at most 20 of its commits.
  const commits = Array.from({ length: Math.min(size, 20) }, commit);
  const branch = random.chance(actor.type === 'Bot' ? 0.35 : 0.62) ? repo.defaultBranch : world.branch(actor);
  const ref = random.chance(0.01) ? `refs/tags/v${world.version()}` : `refs/heads/${branch}`;
  const head = commits.at(-1)?.sha;
  return { push_id: world.nextId(), size, distinct_size: size, ref, head, before: random.sha(), commits };
}

export const EVENT_TYPES: Readonly<Record<string, EventType>> = {
  PushEvent: { share: 48, by: 'team', botShare: 0.15, payload: push },
  CreateEvent: {
    share: 10,
    by: 'team',
    botShare: 0.12,
    payload: (scene) => ({
      ...refOf(scene),
      master_branch: scene.repo.defaultBranch,
      description: 'A generated repo.',
    }),
  },
  DeleteEvent: { share: 3.5, by: 'team', botShare: 0.2, payload: refOf },
  PullRequestEvent: {
    share: 9,
    by: 'team',
    botShare: 0.2,
    payload(scene) {
      const { action, topic } = openOrClose(scene, 'pulls');
      return { action, number: topic.number, pull_request: pullOf(scene, topic, action === 'closed') };
    },
  },
  PullRequestReviewEvent: {
    share: 3.5,
    by: 'team',
    payload(scene) {
      const pull = pullOf(scene, visitTopic(scene, 'pulls'));
      const state = scene.world.random.weighted({ approved: 5, commented: 4, changes_requested: 1 });
      return { action: 'created', review: { ...commentOf(scene), state }, pull_request: pull };
    },
  },
  PullRequestReviewCommentEvent: {
    share: 2,
    by: 'team',
    payload(scene) {
      const pull = pullOf(scene, visitTopic(scene, 'pulls'));
      return { action: 'created', comment: codeCommentOf(scene), pull_request: pull };
    },
  },
  IssuesEvent: {
    share: 4,
    by: 'anyone',
    botShare: 0.05,
    payload(scene) {
      const { action, topic } = openOrClose(scene, 'issues');
      return { action, issue: topicOf(scene, topic, action === 'closed') };
    },
  },
  IssueCommentEvent: {
    share: 7,
    by: 'anyone',
    botShare: 0.25,
    payload(scene) {
      const kind = scene.world.random.weighted({ issues: 1, pulls: 1 });
      const topic = visitTopic(scene, kind);
      const link = { url: `${repoOf(topic.repo).url}/pulls/${topic.number}` };
      const issue = { ...topicOf(scene, topic, false), pull_request: kind === 'pulls' ? link : undefined };
      return { action: 'created', issue, comment: commentOf(scene) };
    },
  },
  CommitCommentEvent: { share: 0.6, by: 'team', payload: (scene) => ({ comment: codeCommentOf(scene) }) },
  WatchEvent: { share: 7.5, by: 'anyone', payload: () => ({ action: 'started' }) },
  ForkEvent: {
    share: 2.2,
    by: 'anyone',
    payload({ world, repo, actor }) {
      const copy = repoOf({ ...repo, id: world.nextId(), name: repo.name.replace(/^[^/]+/, actor.login) });
      return { forkee: { ...copy, fork: true, owner: actor } };
    },
  },
  ReleaseEvent: {
    share: 0.8,
    by: 'team',
    botShare: 0.3,
    payload({ world, actor }) {
      const tag = `v${world.version()}`;
      const release = { id: world.nextId(), tag_name: tag, name: `Release ${tag}`, author: actor };
      return { action: 'published', release: { ...release, prerelease: world.random.chance(0.15) } };
    },
  },
  DiscussionEvent: {
    share: 0.5,
    by: 'anyone',
    payload(scene) {
      const category = { name: scene.world.random.pick(['General', 'Ideas', 'Q&A']) };
      const heading = { number: ++scene.repo.lastNumber, title: scene.world.sentence(), category };
      return { action: 'created', discussion: { ...commentOf(scene), ...heading } };
    },
  },
  GollumEvent: {
    share: 0.5,
    by: 'team',
    payload: ({ world: { random } }) => ({
      pages: Array.from({ length: 1 + random.longTail(3) }, (_, index) => ({
        page_name: `Page-${index + 1}`,
        action: random.weighted({ edited: 4, created: 1 }),
        sha: random.sha(),
      })),
    }),
  },
  MemberEvent: {
    share: 0.5,
    by: 'team',
    payload: ({ world }) => ({ action: 'added', member: world.random.pick(world.users) }),
  },
  PublicEvent: { share: 0.4, by: 'team', payload: () => ({}) },
};
