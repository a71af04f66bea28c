// The archive's older layouts, each told from the record itself and rewritten as today's.

export type Json = Record<string, unknown>;

/** Fields that only an older layout has. The rest of what `modernise` changes has the wrong type for today's. */
export const OLD_FIELDS = [
  'repository',
  'actor_attributes',
  ...['actor', 'shas', 'issue_id', 'comment_id', 'commit', 'page_name'].map((name) => `payload.${name}`),
];

export function isObject(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Fills the gaps of an object that may be absent. A value of another type is left, to be counted as unexpected. */
function filled(value: unknown, gaps: Json): unknown {
  if (value != null && !isObject(value)) return value;
  const result: Json = { ...value };
  for (const [name, fallback] of Object.entries(gaps)) {
    if (fallback != null && (result[name] ?? '') === '') result[name] = fallback;
  }
  return result;
}

function loginOf(value: unknown): unknown {
  return isObject(value) ? (value.login ?? value.name) : value;
}

/** 2012 to 2014: the actor is a login, and the repo is described in full. */
function fromTimeline(record: Json): Json {
  const { actor, actor_attributes: attributes, repository } = record;
  const event: Json = { ...record, actor: typeof actor === 'string' ? { login: actor } : actor };
  if (isObject(attributes) && actor) event.actor = filled(event.actor, { type: attributes.type });
  if (!isObject(repository)) return event;
  const { id, name, language, description, fork } = repository;
  const owner = loginOf(repository.owner);
  event.repo = filled(record.repo, {
    id,
    name: typeof owner === 'string' && typeof name === 'string' ? `${owner}/${name}` : repository.full_name,
    language,
    description,
    fork,
    default_branch: repository.default_branch ?? repository.master_branch,
  });
  event.org = filled(record.org, { login: loginOf(repository.organization) });
  return event;
}

/** 2011: a deleted actor or repo has lost its name, which the payload may still have. */
function withPayloadNames(event: Json, payload: Json): Json {
  const { repo } = event;
  const name = payload.repo === '/' ? undefined : payload.repo;
  return {
    ...event,
    actor: filled(event.actor, { login: payload.actor }),
    repo: isObject(repo) && repo.name === '/' ? { ...repo, name } : repo,
  };
}

function commitOf(tuple: unknown): unknown {
  if (!Array.isArray(tuple)) return tuple;
  const [sha, email, message, name] = tuple;
  return { sha, message, author: { name, email } };
}

/** Until 2014 a payload had bare ids and names where it now has objects. */
function withObjects(payload: Json): Json {
  const { issue, forkee, member, shas, page_name, action } = payload;
  return {
    ...payload,
    issue: filled(typeof issue === 'number' ? { id: issue } : issue, { id: payload.issue_id }),
    // A bare id says nothing about the fork, so it must not count as a sighting of that repo.
    ...(typeof forkee === 'number' && { forkee: undefined, fork_id: forkee }),
    member: typeof member === 'string' ? { login: member } : member,
    comment: filled(payload.comment, { id: payload.comment_id, commit_id: payload.commit }),
    commits: payload.commits ?? (Array.isArray(shas) ? shas.map(commitOf) : shas),
    pages: payload.pages ?? (page_name == null ? undefined : [{ page_name, action }]),
  };
}

/** A record of any era in today's layout. Its values are not checked yet. */
export function modernise(record: Json): Json {
  const event = fromTimeline(record);
  const { payload } = event;
  const fields = isObject(payload) ? payload : {};
  return { ...withPayloadNames(event, fields), payload: isObject(payload) ? withObjects(payload) : payload };
}
