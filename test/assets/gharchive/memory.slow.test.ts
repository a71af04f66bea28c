import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import test from 'ava';
import { ingotJson, queryLake, ROOT, tempFolder } from '../../support/ingot.js';
import { pythonEnvironment } from '../../support/python.js';

// A recent month has 130 million events, and gets 2 GB by default.
const MEMORY_MB = 64;
const EVENTS = (130e6 / 2000) * MEMORY_MB;

test('silver and gold are built from as many events for each byte of memory as a real month has', async (t) => {
  t.timeout(20 * 60_000);
  const [source, lake] = [tempFolder(t), tempFolder(t)];
  const generate = [join(ROOT, 'bench/slim_archive.py'), source, '--events', String(EVENTS + 31), '--every', '24'];
  const events = Number.parseInt(
    execFileSync(join(pythonEnvironment('duckdb', 'isal'), 'python'), generate, { encoding: 'utf8' }),
    10,
  );
  t.true(events >= EVENTS);
  // Bronze's buffers do not grow with the month, and need more than this by themselves.
  await ingotJson(['backfill', 'gharchive/bronze', '--source', source, '--lake', lake]);
  await ingotJson(['backfill', 'gharchive', '--lake', lake, '--memory', `${MEMORY_MB}MB`, '--threads', '1']);

  const counts = `SELECT (SELECT sum(event_count)::BIGINT FROM user_activity_monthly_fact) AS events,
    (SELECT count(*) FROM repo_dim) - (SELECT count(DISTINCT repo_id) FROM gharchive.bronze.events) AS repos_amiss,
    (SELECT count(*) FROM repo_health_monthly_fact) - (SELECT count(*) FROM repo_dim) AS facts_amiss`;
  t.deepEqual(await queryLake(lake, counts), [{ events, repos_amiss: 0, facts_amiss: 0 }]);
});
