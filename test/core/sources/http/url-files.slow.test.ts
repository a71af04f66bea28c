import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { serveArchive } from '../../../support/archive-server.js';
import { ingotJson, tempFolder } from '../../../support/ingot.js';
import { python } from '../../../support/python.js';
import { projectFromManual } from '../support.js';

const WRITE_MONTHS = `
import datetime, sys, pyarrow, pyarrow.parquet
for month in (1, 2, 3):
    rows = {"picked_up_at": [datetime.datetime(2024, month, 5)] * month, "passengers": [month] * month, "fare": [2.5] * month}
    pyarrow.parquet.write_table(pyarrow.table(rows), f"{sys.argv[1]}/trips_2024-0{month}.parquet")
print("null")`;

test("the manual's monthly Parquet files load over HTTP, once", async (t) => {
  const folder = tempFolder(t);
  python(WRITE_MONTHS, folder);
  const names = [1, 2, 3].map((month) => `trips_2024-0${month}.parquet`);
  const server = await serveArchive(
    t,
    Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))])),
  );
  const { cwd, args } = projectFromManual(t, 'Files over HTTP', (text) =>
    text.replace('https://data.example.com', server.url),
  );

  await ingotJson([...args, '--strict'], { cwd });
  const fares = 'SELECT file_month, sum(fare) AS fares FROM trips GROUP BY ALL ORDER BY ALL';
  t.deepEqual((await ingotJson(['query', fares], { cwd })).map(Object.values), [
    [202401, 2.5],
    [202402, 5],
    [202403, 7.5],
  ]);
  t.like(await ingotJson(['plan', 'taxi'], { cwd }), { steps: { length: 0 } });
  t.deepEqual(names.map(server.downloadsOf), [1, 1, 1]);
});
