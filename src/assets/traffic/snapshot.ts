import { DataError, type TransformContext } from '../../index.js';
import { GitHub, isTransient, type Reply } from './github.js';
import { listRepos, parseJson } from './repos.js';
import type { Snapshot } from './source.js';

const PATHS = { views: 'views', clones: 'clones', referrers: 'popular/referrers', paths: 'popular/paths' };

/** A proxy's login page also comes with status 200. */
function checked(endpoint: string, reply: Reply): Reply {
  if (reply.error !== undefined) return reply;
  const body = parseJson(reply.body) as Record<string, unknown> | undefined;
  const entries = endpoint === 'views' || endpoint === 'clones' ? body?.[endpoint] : body;
  return Array.isArray(entries) ? reply : { status: reply.status, error: `the body is not a list of ${endpoint}` };
}

function nothingSaved(failure: (Reply & { name: string }) | undefined): Error {
  if (!failure)
    return new DataError('There are no repos to follow: check the token, and the settings "owners" and "exclude".');
  const cause = `${failure.name}: ${[failure.status, failure.error].join(' ').trim()}`;
  if (isTransient(failure)) return new Error(`GitHub gave no traffic (${cause}).`);
  return new DataError(
    `GitHub refused every repo (${cause}). The token needs push access, or "Administration: read" if it is fine-grained.`,
  );
}

/** The rows of `traffic/bronze/responses`. It throws if none of them is of any use. */
export async function* takeSnapshot(
  { api, choice, takenAt }: Snapshot & { kind: 'live' },
  context: Pick<TransformContext, 'signal' | 'progress'>,
): AsyncIterable<object> {
  const github = new GitHub(api, context);
  const { repos, unlisted } = await listRepos(github, choice);
  const times = (): object => ({ snapshot_at: takenAt, fetched_at: new Date() });
  for (const { name, ...reply } of unlisted) yield { ...times(), repo_name: name, endpoint: 'repos', ...reply };

  let [failure] = unlisted;
  let saved = 0;
  for (const [index, { id, full_name: name }] of repos.entries()) {
    context.progress(`fetching repo ${index + 1} of ${repos.length}`);
    for (const [endpoint, path] of Object.entries(PATHS)) {
      const reply = checked(endpoint, await github.get(`/repos/${name}/traffic/${path}`));
      if (reply.error === undefined) saved++;
      else if (!failure || isTransient(reply)) failure = { name, ...reply };
      yield { ...times(), repo_id: id, repo_name: name, endpoint, ...reply };
    }
  }
  if (saved === 0) throw nothingSaved(failure);
}
