import test from 'ava';
import { openStore } from '../../../../src/core/lake/stores/open.js';
import { downloadFolder } from '../../../../src/core/sources/files/download-folder.js';
import { listSourceFiles } from '../../../../src/core/sources/files/files.js';
import { serveArchive } from '../../../support/archive-server.js';
import { BUCKET, CLOUDS } from '../../../support/emulators.js';
import { tempFolder } from '../../../support/ingot.js';
import { csv, notes, openTable, packed, zip } from '../support.js';

test('archives are read from a bucket, and from the downloads of a lake in one', async (t) => {
  const emulator = await CLOUDS.s3.start();
  t.teardown(emulator.stop);
  Object.assign(process.env, CLOUDS.s3.variables(emulator.port));
  const options = { scratch: tempFolder(t) };
  const store = await openStore(`s3://${BUCKET}`, options);
  await store.write('in/a.zip', zip({ 'a.csv': csv(1), 'b.csv': csv(2) }));
  await store.write('in/b.csv', csv(2));
  await store.write('in/c.7z', packed(t, { 'c.csv': csv(3) }, '-t7z'));
  const location = `s3://${BUCKET}/in`;
  t.deepEqual(
    await openTable(t, notes().rows, location).ids({ files: () => listSourceFiles(location, options) }),
    [1, 2, 3],
  );

  const server = await serveArchive(t, { 'a.zip': zip({ 'a.csv': csv(4) }) });
  const table = openTable(t, notes().rows, `${server.url}/a.zip`, { downloads: downloadFolder(store, 'kept') });
  t.deepEqual([await table.ids(), await table.ids()], [[4], [4]]);
  t.is(server.downloadsOf('a.zip'), 1);
});
