import { join } from 'node:path';
import { ROOT, tempFolder, writeFile } from '../../../support/ingot.js';

export const PAYER = 'Private Person';

/** A fresh lake and source for test/fixtures/inbox.config.ts. */
export function createInbox(t, extra = {}) {
  const folder = tempFolder(t);
  const [lake, source] = [join(folder, 'lake'), join(folder, 'source')];
  const env = {
    INGOT_CONFIG: join(ROOT, 'test/fixtures/inbox.config.ts'),
    INGOT_LAKE: lake,
    INGOT_SOURCE: source,
    ...extra,
  };
  /** An empty amount fails the check. */
  const deliver = (month, amount) =>
    writeFile(join(source, `${month}.csv`), `payer,amount\nshop,1\n${PAYER},${amount}\n`);
  deliver('2020-01', 5);
  return { lake, source, env, deliver };
}
