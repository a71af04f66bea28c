import { DataError } from '../../index.js';
import { type GitHub, isTransient, type Reply } from './github.js';
import type { Choice } from './source.js';

/** The part of GitHub's description that is used. The rest is not kept: it can hold a token for cloning. */
export interface Repo {
  id: number;
  full_name: string;
  fork?: boolean;
  archived?: boolean;
  private?: boolean;
  permissions?: { push?: boolean };
}

/** A repo or an owner from the settings that GitHub would not show, or a list that it showed in part. */
export interface Unlisted extends Reply {
  name: string;
}

function reposIn(reply: Reply): Repo[] {
  // A list that failed for a moment would leave its repos out of the snapshot, so the whole snapshot is retried.
  if (isTransient(reply)) throw new Error(`GitHub did not list the repos: ${reply.error}.`);
  if (reply.error !== undefined) return [];
  const isRepo = (repo: Repo): boolean => Number.isSafeInteger(repo?.id) && /^[\w.-]+\/[\w.-]+$/.test(repo.full_name);
  const repos = [parseJson(reply.body)].flat() as Repo[];
  if (repos.every(isRepo)) return repos;
  throw new DataError("The source did not answer with repos: it must be the base URL of GitHub's API.");
}

export function parseJson(text = ''): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function listOwner(github: GitHub, owner: string): Promise<Reply> {
  const organisation = await github.list(`/orgs/${owner}/repos`);
  if (organisation.status !== 404) return organisation;
  // A user's private repos are only in the token's own list, and an app's token has no such list.
  const reachable = reposIn(await github.list('/user/repos'));
  const owned = reachable.filter(({ full_name }) => full_name.toLowerCase().startsWith(`${owner}/`));
  return owned.length > 0 ? { status: 200, body: JSON.stringify(owned) } : github.list(`/users/${owner}/repos`);
}

function labelsOf(repo: Repo): string[] {
  const traits = {
    forks: repo.fork,
    archived: repo.archived,
    private: repo.private,
    'read-only': repo.permissions?.push === false,
  };
  return [repo.full_name.toLowerCase(), ...Object.entries(traits).flatMap(([name, has]) => (has ? [name] : []))];
}

/** The repos that the settings choose, each once. */
export async function listRepos(github: GitHub, choice: Choice): Promise<{ repos: Repo[]; unlisted: Unlisted[] }> {
  const found = new Map<number, Repo>();
  const unlisted: Unlisted[] = [];
  const add = (name: string, reply: Reply, exclude: readonly string[]): void => {
    const kept = reposIn(reply).filter((repo) => !labelsOf(repo).some((label) => exclude.includes(label)));
    for (const repo of kept) found.set(repo.id, repo);
    const { status, body, error, omission } = reply;
    if (error !== undefined) unlisted.push({ name, status, body, error });
    if (omission !== undefined) unlisted.push({ name, status, error: omission });
  };
  const { owners, repos, exclude } = choice;
  if (owners.length + repos.length === 0) add('/user/repos', await github.list('/user/repos'), exclude);
  for (const owner of owners) add(owner, await listOwner(github, owner), exclude);
  for (const name of repos) add(name, await github.get(`/repos/${name}`), []);
  return { repos: [...found.values()], unlisted };
}
