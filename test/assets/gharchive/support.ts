import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { bronze } from '../../../src/assets/gharchive/bronze/index.js';
import { testAsset } from '../../../src/testing.js';
import { openSource } from '../../support/hourly-files.js';
import { tempFolder, writeFile } from '../../support/ingot.js';

export const event = (id, type, payload = {}, fields = {}) => ({
  id: String(id),
  type: `${type}Event`,
  actor: { id: 1, login: 'ada' },
  repo: { id: 10, name: 'ada/tool' },
  payload,
  public: true,
  created_at: '2015-01-01T01:00:00Z',
  ...fields,
});

/** A string stands for itself. */
export const packed = (records) =>
  gzipSync(records.map((record) => `${typeof record === 'string' ? record : JSON.stringify(record)}\n`).join(''));

/** The source's chunk for 1 January 2015, from the records or the bytes of its hours 0, 1, ..., with none missing. */
export async function dayOf(t, ...hours) {
  const folder = tempFolder(t);
  for (const [hour, content] of hours.entries()) {
    writeFile(join(folder, `2015-01-01-${hour}.json.gz`), Buffer.isBuffer(content) ? content : packed(content));
  }
  const [day] = await openSource(t, folder).list();
  return { ...day.data, missing: [] };
}

export const load = (table, chunk) => testAsset(bronze[table], { partition: '2015-01', chunk });

export const withoutNulls = (row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));
