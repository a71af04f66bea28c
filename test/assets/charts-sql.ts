// What each built-in chart should show of the samples, by its path, in SQL over the source files.

export const SOURCE_VIEWS = `
  CREATE TABLE records AS FROM read_ndjson_objects('gharchive/**/*.json.gz', filename = true);
  CREATE TABLE hours AS SELECT DISTINCT strptime(parse_filename(filename), '%Y-%m-%d-%-H.json.gz') AS t FROM records;
  CREATE TABLE events AS SELECT DISTINCT json ->> 'id' AS id, json ->> 'type' AS type,
    (json ->> 'created_at')::TIMESTAMP AS happened, date_trunc('hour', happened) AS t, date_trunc('week', happened) AS week,
    (json ->> '$.actor.id')::BIGINT AS actor, json ->> '$.actor.login' AS login, login LIKE '%[bot]' AS bot,
    (json ->> '$.repo.id')::BIGINT AS repo, json ->> '$.repo.name' AS name,
    json ->> '$.payload.action' AS action, json ->> '$.payload.ref' AS ref,
    if(type = 'PushEvent', (json ->> '$.payload.size')::INTEGER, 0) AS size FROM records;
  CREATE TABLE logins AS SELECT actor, arg_max(login, happened) AS login FROM events GROUP BY actor;
  CREATE TABLE names AS SELECT repo, arg_max(name, happened) AS name FROM events GROUP BY repo;

  CREATE TABLE songs AS FROM read_json('sparkify/song_data/*.json',
    columns = {song_id: 'TEXT', title: 'TEXT', artist_name: 'TEXT', duration: 'DOUBLE'});
  CREATE TABLE plays AS SELECT *, make_timestamp_ms(ts) AS t, (level = 'paid')::INTEGER AS paid, 1 - paid AS free
    FROM read_json('sparkify/log_data/*.json', columns = {ts: 'BIGINT', page: 'TEXT', userId: 'TEXT', sessionId: 'BIGINT',
      level: 'TEXT', artist: 'TEXT', song: 'TEXT', length: 'DOUBLE'})
    LEFT JOIN songs ON (artist, song, length) = (artist_name, title, duration) WHERE page = 'NextSong';

  CREATE TABLE posts AS SELECT *, CreationDate::TIMESTAMP AS t, (PostTypeId = '1')::INTEGER AS q, 1 - q AS a,
    coalesce(Id IN (SELECT AcceptedAnswerId FROM 'Posts.xml.json'), false)::INTEGER AS accepted FROM 'Posts.xml.json';

  CREATE TABLE responses AS FROM read_json('traffic/*.json');
  CREATE TABLE days AS SELECT repo_name AS repo, endpoint, left(entry ->> 'timestamp', 10)::DATE AS day,
    max((entry ->> 'count')::INTEGER) AS n
    FROM (SELECT *, unnest((body -> endpoint)::JSON[]) AS entry FROM responses WHERE endpoint IN ('views', 'clones'))
    GROUP BY ALL;`;

const topUsers = (where) => `
  SELECT logins.login, count(*), sum(size) FROM events JOIN logins USING (actor) WHERE ${where}
  GROUP BY actor, logins.login ORDER BY 2 DESC, actor LIMIT 50`;
const types = (where) => `
  SELECT type, count(*), round(100 * count(*) / (SELECT count(*) FROM events WHERE ${where}), 2)
  FROM events WHERE ${where} GROUP BY type ORDER BY 2 DESC, 1`;
const perHour = (series) => `
  WITH labelled AS (SELECT t, ${series} AS series FROM events WHERE series IS NOT NULL)
  SELECT t, series, (SELECT count(*) FROM labelled WHERE labelled.t = hours.t AND labelled.series = each.series)
  FROM hours, (SELECT DISTINCT series FROM labelled) AS each WHERE t IN (SELECT t FROM events) ORDER BY ALL`;

const gharchive = {
  totals: `SELECT count(*), count_if(type = 'PushEvent'), sum(size), (SELECT count(*) FROM hours), (SELECT 744 - count(*) FROM hours)
    FROM events`,
  'events-per-hour': perHour(
    `if(type IN (SELECT type FROM events GROUP BY type ORDER BY count(*) DESC LIMIT 6), type, 'Others')`,
  ),
  'events-per-hour?type=ForkEvent': perHour(`if(type = 'ForkEvent', type, NULL)`),
  'event-types': types('true'),
  'event-types?bots=only': types('bot'),
  'top-contributors': topUsers('true'),
  'top-contributors?bots=left+out&type=PushEvent': topUsers(`NOT bot AND type = 'PushEvent'`),
  'user-activity': 'SELECT week, count(*), sum(size) FROM events WHERE year(t) = 2024 GROUP BY 1 ORDER BY 1',
  'user-activity?per=month&bots=only': `SELECT DATE '2024-01-01', count(*), sum(size) FROM events WHERE bot AND year(t) = 2024`,
  'pushes-per-hour': perHour(
    `CASE WHEN type = 'PushEvent' THEN if(ref IN ('refs/heads/main', 'refs/heads/master'), 'main or master', 'others') END`,
  ),
  'pushes-by-branch-type': `
    SELECT coalesce((SELECT label FROM (VALUES ('tag', 'tags/.*'), ('main_or_master', 'heads/(main|master)'),
      ('develop_family', 'heads/dev(el|elop|elopment)?'), ('release', 'heads/release.*'), ('fix', 'heads/(hot|bug)?fix.*'),
      ('feature', 'heads/feat.*'), ('dependency_update', 'heads/(dependabot|renovate)/.*'), ('pages', 'heads/gh-pages'))
      AS kinds(label, pattern) WHERE regexp_full_match(ref, 'refs/' || pattern)), 'other') AS kind, count(*), sum(size)
    FROM events WHERE type = 'PushEvent' GROUP BY kind ORDER BY 2 DESC, 1`,
  'commits-per-event': `
    SELECT CASE WHEN size > 20 THEN 'over 20' WHEN size > 10 THEN '11 to 20' WHEN size > 5 THEN '6 to 10' ELSE size::TEXT END,
      count(*) FROM events WHERE type = 'PushEvent' GROUP BY 1 ORDER BY min(size)`,
  'project-activity': `
    SELECT week, names.name, count(id), coalesce(sum(size), 0), count(DISTINCT actor)
    FROM (SELECT DISTINCT date_trunc('week', t) AS week FROM hours)
    CROSS JOIN (SELECT repo FROM events GROUP BY repo ORDER BY count(*) DESC, repo LIMIT 5)
    JOIN names USING (repo) LEFT JOIN events USING (week, repo) GROUP BY 1, 2 ORDER BY 1, 2`,
  'busy-projects-that-rest-on-one-person': `
    WITH work AS (
      SELECT repo, count(*) AS n FROM events
      WHERE NOT bot AND (type = 'PushEvent' OR (type, action) = ('PullRequestEvent', 'opened')) GROUP BY repo, actor
    ), alone AS (SELECT repo, count(*) AS people FROM work GROUP BY repo HAVING 2 * max(n) >= sum(n)
    ), seen AS (
      SELECT repo, count(*) FILTER (type = 'WatchEvent') AS stars, count(*) FILTER (type = 'ForkEvent') AS forks,
        count(*) FILTER (type = 'IssuesEvent' AND action = 'opened') AS issues,
        count(*) FILTER (type = 'PullRequestEvent' AND action = 'opened') AS pulls FROM events GROUP BY repo)
    SELECT name, stars + forks + issues + pulls AS total, stars, forks, issues, pulls, people
    FROM alone JOIN seen USING (repo) JOIN names USING (repo) WHERE total > 0 ORDER BY total DESC, repo LIMIT 50`,
};

const sparkify = {
  totals: `SELECT count(*), count(DISTINCT userId), count(DISTINCT sessionId), round(100 * avg(paid), 1), count(song_id) FROM plays`,
  'plays-by-level': 'SELECT t::DATE, sum(paid), sum(free) FROM plays GROUP BY 1 ORDER BY 1',
  'plays-by-hour': `
    SELECT range, coalesce(sum(paid), 0), coalesce(sum(free), 0) FROM range(24) LEFT JOIN plays ON ts // 3600000 % 24 = range
    GROUP BY 1 ORDER BY 1`,
  'plays-by-weekday': `SELECT strftime(t, '%a'), sum(paid), sum(free) FROM plays GROUP BY 1 ORDER BY min(strftime(t, '%u'))`,
  'top-songs':
    'SELECT song, artist, count(song_id) AS n FROM plays GROUP BY ALL HAVING n > 0 ORDER BY n DESC, 1 LIMIT 25',
  'top-artists': 'SELECT artist, count(song_id) AS n FROM plays GROUP BY ALL HAVING n > 0 ORDER BY n DESC, 1',
  'top-artists?level=paid&to=2018-11': `
    SELECT artist, count(song_id) AS n FROM plays WHERE paid AND month(t) = 11 GROUP BY ALL HAVING n > 0 ORDER BY n DESC, 1`,
};

const postsBy = (label, order) =>
  `SELECT strftime(t, '${label}'), sum(q), sum(a) FROM posts GROUP BY 1 ORDER BY min(strftime(t, '${order}'))`;
const answered = (where) => `
  SELECT sum(q), count(*) FILTER (Id IN (SELECT ParentId FROM posts)) AS n, round(100 * n / sum(q), 1), sum(a), sum(accepted)
  FROM posts WHERE ${where}`;
const topQuestions = (column) => `
  SELECT Title, ViewCount::INTEGER, Score::INTEGER, FavoriteCount::INTEGER, AnswerCount::INTEGER, CommentCount::INTEGER
  FROM posts WHERE q ORDER BY ${column}::INTEGER DESC, Id::INTEGER LIMIT 25`;
const lastBadge = (grade) => `
  (SELECT Name FROM 'Badges.xml.json' AS badge WHERE UserId = person.Id AND Class = '${grade}'
    ORDER BY Date DESC, badge.Id::INTEGER DESC LIMIT 1)`;

const stackoverflow = {
  'share-answered': answered('true'),
  'share-answered?from=2019-02&to=2019-07': answered(`t >= '2019-02-01' AND t < '2019-08-01'`),
  'questions-over-time': `SELECT date_trunc('month', t), sum(q), sum(a) FROM posts GROUP BY 1 ORDER BY 1`,
  'posts-by-weekday': postsBy('%a', '%u'),
  'posts-by-month': postsBy('%b', '%m'),
  'posts-by-year': postsBy('%Y', '%Y'),
  '2020-against-2018-and-2019': `
    SELECT strftime(t, '%b'), strftime(t, '%Y'), sum(q) FROM posts WHERE year(t) < 2021 GROUP BY 1, 2 ORDER BY min(month(t)), 2`,
  'top-questions': topQuestions('ViewCount'),
  'top-questions?by=favourites': topQuestions('FavoriteCount'),
  'most-answers-given': `
    SELECT DisplayName, count(*), sum(accepted) FROM posts JOIN 'Users.xml.json' AS person ON person.Id = OwnerUserId
    WHERE a GROUP BY person.Id, DisplayName ORDER BY 2 DESC, person.Id::INTEGER LIMIT 25`,
  'most-used-tags': `
    SELECT TagName, count(*) FROM 'Tags.xml.json' JOIN posts ON contains(Tags, '|' || TagName || '|') GROUP BY 1 ORDER BY 2 DESC, 1`,
  'highest-reputation': `
    SELECT DisplayName, Reputation::INTEGER, ${[1, 2, 3].map(lastBadge)} FROM 'Users.xml.json' AS person ORDER BY 2 DESC LIMIT 25`,
};

const TRAFFIC_SUMS = `sum(n) FILTER (endpoint = 'views'), sum(n) FILTER (endpoint = 'clones')`;
/** The sample's snapshots are a week apart, so that every day between its first and its last is covered. */
const perDay = (endpoint, month) => `
  SELECT day, repo, coalesce(n, 0)
  FROM (SELECT range::DATE AS day FROM range(DATE '${month}-01', DATE '${month}-01' + INTERVAL 1 MONTH, INTERVAL 1 DAY))
  CROSS JOIN (SELECT DISTINCT repo FROM days) LEFT JOIN (FROM days WHERE endpoint = '${endpoint}') USING (day, repo) ORDER BY ALL`;
const newestList = (endpoint, field, before) => `
  SELECT entry ->> '${field}', sum((entry ->> 'count')::INTEGER), max(day)
  FROM (SELECT unnest(body::JSON[]) AS entry, fetched_at::TIMESTAMP::DATE AS day FROM responses WHERE endpoint = '${endpoint}'
    AND fetched_at = (SELECT max(fetched_at) FROM responses WHERE fetched_at::TIMESTAMP < '${before}'))
  GROUP BY 1 ORDER BY 2 DESC, 1`;

const traffic = {
  totals: `SELECT ${TRAFFIC_SUMS}, count(DISTINCT repo), min(day), max(day) FROM days`,
  'views-per-day?from=2025-11&to=2025-11': perDay('views', '2025-11'),
  'clones-per-day?from=2026-01&to=2026-01': perDay('clones', '2026-01'),
  repos: `SELECT repo, ${TRAFFIC_SUMS}, min(day), max(day) FROM days GROUP BY repo ORDER BY 2 DESC`,
  referrers: newestList('referrers', 'referrer', '2100-01-01'),
  'popular-pages?to=2025-12': newestList('paths', 'path', '2026-01-01'),
};

export const CHARTS = { gharchive, sparkify, stackoverflow, traffic };
