import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { cleanEnvironment, queryLake, ROOT, tempFolder, writeFile } from '../support/ingot.js';

test("npm start loads the sample, whatever the user's settings are and an earlier start left", async (t) => {
  const cwd = tempFolder(t);
  writeFile(join(cwd, 'ingot.config.ts'), 'throw new Error("not this project")');
  writeFile(join(cwd, '.ingot/sample/archive/2020-01-01-0.json'), 'left over');
  writeFile(join(cwd, '.ingot/sample/lake/gharchive/silver/events/_delta_log/00000000000000000000.json'), 'left over');
  writeFile(join(cwd, 'temporal.toml'), 'not a profile');
  const env = cleanEnvironment({
    TEMPORAL_CONFIG_FILE: join(cwd, 'temporal.toml'),
    INGOT_LAKE: join(cwd, 'own-lake'),
    INGOT_SLOTS: 'many',
  });
  const { stdout } = await promisify(execFile)(process.execPath, [join(ROOT, 'scripts/start.mjs'), '--quick'], {
    cwd,
    env,
  });

  t.regex(stdout, /generated/);
  t.regex(stdout, /gharchive\/silver\/events +3 +10,000/);
  t.regex(stdout, /PushEvent[\s\S]+Afternoon[\s\S]+sample-\S+\/[\s\S]+backfill gharchive --source/);
  t.false(existsSync(join(cwd, 'own-lake')));
  const query = `SELECT count(DISTINCT event_type_id)::INT AS types, sum(event_count)::INT AS events
    FROM gharchive.gold.event_hourly_fact`;
  t.deepEqual(await queryLake(join(cwd, '.ingot/sample/lake'), query), [{ types: 16, events: 10_000 }]);
});
