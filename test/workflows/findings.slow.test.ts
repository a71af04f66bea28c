import { join } from 'node:path';
import test from 'ava';
import { startReceiver } from '../core/runs/alerts/receiver.js';
import { ingot, ingotJson, ROOT, tempFolder } from '../support/ingot.js';

test('a finding of the run itself fails it, or is counted if allowed, in the command, the history and alerts', async (t) => {
  const receiver = await startReceiver(t);
  const project = { INGOT_CONFIG: join(ROOT, 'test/fixtures/findings.config.ts'), INGOT_LAKE: tempFolder(t) };
  const blocked = { ...project, ...receiver.env, INGOT_SOURCE: tempFolder(t) };
  const allowed = { ...blocked, ALLOW: '1' };

  const failed = await ingot(['backfill', 'findings', '--json'], { env: blocked });
  t.is(failed.status, 1);
  t.regex(
    failed.stderr,
    /error: findings\/bronze\/files: 3 files have no known format\..*allow: \{ skippedFiles: 3 \}/,
  );
  t.like(JSON.parse(failed.stdout), { failed: 0, errors: [{ code: 'skippedFiles', severity: 'error' }] });

  const { stdout } = await ingot(['backfill', 'findings'], { env: allowed });
  t.regex(stdout, /allowed: findings\/bronze\/files: 3 files[\s\S]*0 blocked, 3 allowed, in/);
  t.like(await ingotJson(['backfill', 'findings', '--strict', '--drop'], { env: allowed, status: 1 }), {
    errors: [{ severity: 'allowed' }],
  });

  const { runs } = await ingotJson(['runs'], { env: project });
  t.like(runs, [
    { outcome: 'failed', drop: true },
    { outcome: 'succeeded', allowedCount: 3, allowed: ['findings/bronze/files: 3 files have no known format'] },
    { outcome: 'failed', errors: { length: 1 } },
  ]);
  t.regex((await ingot(['runs', runs[1].id], { env: project })).stdout, /Allowed +3\n[\s\S]*allowed: findings/);
  t.like(receiver.alerts, [
    { event: 'failed', problems: [{ asset: 'findings/bronze/files', cause: '3 files have no known format' }] },
    { event: 'recovered' },
  ]);
});
