import { randomUUID } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { hourlyFiles, salvage, unpack } from '../../src/assets/gharchive/source/index.js';
import { DiskStore } from '../../src/core/lake/stores/disk.js';
import { downloadFolder } from '../../src/core/sources/files/download-folder.js';
import { listSourceFiles } from '../../src/core/sources/files/files.js';
import { tempFolder } from './ingot.js';

export const event = (id, payload = {}) => ({
  id: String(id),
  type: 'PushEvent',
  actor: { id: 1, login: 'sample-user' },
  payload,
  created_at: '2015-01-01T01:00:00Z',
});

export const line = (id, payload?) => `${JSON.stringify(event(id, payload))}\n`;

/** Lists and reads a source as bronze does, each listing as a new run with the same downloads. */
export function openSource(t, location, defaults = {}) {
  const scratch = tempFolder(t);
  const downloads = tempFolder(t);
  const [notices, warnings, findings] = [[], [], []];
  const context = { signal: defaults.signal ?? new AbortController().signal };

  function list(options = {}) {
    const {
      source = hourlyFiles,
      start,
      end,
      now = '2020-01-01',
      settings = {},
      ...rest
    } = { ...defaults, ...options };
    return source.chunks({
      location,
      range: { start: start && new Date(start), end: end && new Date(end) },
      run: { id: randomUUID(), startedAt: new Date(now) },
      files: (isRead) => listSourceFiles(location, {}, isRead),
      downloads: downloadFolder(new DiskStore(dirname(downloads)), basename(downloads)),
      setting: (name) => settings[name],
      notify: (message) => notices.push(message),
      warn: (message) => warnings.push(message),
      report(finding) {
        findings.push(finding);
        warnings.push(finding.message);
      },
      ...context,
      ...rest,
    });
  }

  async function read(file) {
    const target = join(scratch, randomUUID());
    const unpacked = await unpack(file, target, context);
    const [found, rejects] = [[], []];
    for await (const items of salvage(unpacked, { ...context, keepCorrupt: defaults.keepCorrupt })) {
      for (const item of items) item.reject ? rejects.push(item.reject) : found.push(item);
    }
    return { ...unpacked, target, found, rejects, ids: found.map(({ record }) => Number(record.id)) };
  }

  const files = async (options?) => (await list(options)).flatMap(({ data }) => data.files);
  const readAll = async (options?) => Promise.all((await files(options)).map(read));
  return { list, files, read, readAll, notices, warnings, findings, downloads };
}
