import { stat } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import { DataError, UsageError } from '../core/common/errors.js';
import { formatCount } from '../core/common/quantities.js';
import type { SourceFile } from '../core/define/source.js';
import { Engine } from '../core/engine/engine.js';
import type { Session } from '../core/engine/session.js';
import { readLocal } from '../core/sources/files/bytes.js';
import { formatOf, isStray } from '../core/sources/files/file-names.js';
import type { Format, InputFile } from '../core/sources/files/file-source.js';
import { ARCHIVE_EXTENSION, listArchive } from '../core/sources/files/packing/archive.js';
import { unpackedName } from '../core/sources/files/packing/compression.js';
import { FORMATS } from '../core/sources/formats/file-asset.js';
import { type GivenOptions, type Inferred, inferOptions } from '../core/sources/formats/infer/infer.js';
import { columnName } from '../core/sources/formats/infer/types.js';
import { isEncoding } from '../core/sources/formats/text/encodings.js';
import { isUrl, parseAddress } from '../core/sources/http/address.js';
import { Host, HostError } from '../core/sources/http/host.js';

const TIMEOUT_MS = 60_000;
const PROBLEMS_SHOWN = 3;

interface InferFlags extends GivenOptions {
  key?: string;
  format?: Format;
}

async function fetchFile(location: string, folder: string, signal: AbortSignal): Promise<SourceFile> {
  const address = isUrl(location) ? parseAddress(location) : undefined;
  const localPath = address ? join(folder, 'download') : location;
  const failed = (error: unknown): never => {
    throw error instanceof HostError ? new DataError(error.message) : error;
  };
  if (address && !(await new Host(TIMEOUT_MS).download(address, localPath, signal).catch(failed)))
    throw new UsageError(`There is no file at ${address.shown}.`);
  const found = await stat(localPath).catch(() => undefined);
  if (!found?.isFile())
    throw new UsageError(found ? `${location} is a folder: name one of its files.` : `There is no file ${location}.`);
  const path = address ? posix.basename(address.url.pathname) || 'download' : basename(location);
  return { path, size: found.size, version: '', localPath, stream: async () => readLocal(localPath) };
}

/** The file itself, or the largest member of an archive that has a known format. */
async function chooseFile(stored: SourceFile, given: Format | undefined): Promise<InputFile> {
  const members = ARCHIVE_EXTENSION.test(stored.path) ? await listArchive(stored) : [stored];
  const formatIn = ({ path }: SourceFile): Format | undefined =>
    /\.[a-z]/i.test(posix.basename(path)) ? formatOf(path, FORMATS) : undefined;
  const [file] = members
    .filter(
      (member) =>
        member === stored || (!isStray(member.path) && (given ? formatIn(member) === given : formatIn(member))),
    )
    .sort((a, b) => b.size - a.size);
  const format = file && (given ?? formatIn(file));
  if (!file || !format)
    throw new UsageError(`The name of ${stored.path} does not tell its format: add --format ${FORMATS.join('|')}.`);
  return { ...file, format, values: {}, part: file.path };
}

/** As TypeScript, in the quotes that the manual uses. */
function literal(value: unknown): string {
  return typeof value === 'string'
    ? `'${JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`
    : String(value);
}

function definition(
  name: string,
  head: Record<string, unknown>,
  { columns, fields, options, questions }: Inferred,
): string {
  const lines = (values: object, indent: string): string[] =>
    Object.entries(values).flatMap(([key, value]) =>
      value === undefined ? [] : `${indent}${key}: ${literal(value)},`,
    );
  const block = (option: string, values: object): string[] =>
    Object.keys(values).length === 0 ? [] : [`  ${option}: {`, ...lines(values, '    '), '  },'];
  return [
    "import { fileAsset } from 'ingot';",
    '',
    `export const ${name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())}Files = fileAsset({`,
    ...lines({ ...head, ...options }, '  '),
    ...Object.entries(questions).map(
      ([option, choices]) => `  // The file does not tell, so add ${option}: ${choices}.`,
    ),
    ...block('columns', columns),
    ...block('fields', fields),
    '});',
  ].join('\n');
}

/** Prints a fileAsset for a file. The status is 1 if it would not load the whole file as it stands. */
export async function infer(location: string, { key, format, ...given }: InferFlags): Promise<number> {
  if (given.encoding !== undefined && !isEncoding(given.encoding))
    throw new UsageError(`--encoding must be a name such as windows-1252, not "${given.encoding}".`);
  const engine = await Engine.open();
  const run = async (scratch: string, db: Session): Promise<number> => {
    const file = await chooseFile(await fetchFile(location, scratch, db.signal), format);
    const inferred = await inferOptions(file, given, { db, scratch, signal: db.signal });
    const fileName = unpackedName(posix.basename(file.path));
    const stem = columnName(fileName.replace(/\.[^.]*$/, '')).replace(/[^a-z\d_]|^[\d_]+|[\d_]+$/g, '');
    const name = key?.replace(/.*\//, '').replace(/\W/g, '') || (/^[a-z]/.test(stem) ? stem : 'data');
    const isRemote = isUrl(location);
    const head = {
      key: key ?? `shop/bronze/${name}`,
      format: file.format,
      // A password stays out of the code.
      url: isRemote ? location.replace(/\/\/[^/]*@/, '//') : undefined,
      files: isRemote && !file.path.includes('/') ? undefined : fileName.replace(/[*?()[\]{}!]/g, '\\$&'),
    };
    console.log(definition(name, head, inferred));

    const { rows, problems, questions } = inferred;
    const where = isRemote ? '' : ` Give the pipeline the source ${dirname(location)}.`;
    console.error(`${formatCount(rows)} of the file's records fit these columns.${where}`);
    for (const option of Object.keys(questions)) console.error(`The file is ambiguous: add the option ${option}.`);
    for (const problem of problems.slice(0, PROBLEMS_SHOWN)) console.error(problem);
    if (problems.length > PROBLEMS_SHOWN) console.error(`And ${formatCount(problems.length - PROBLEMS_SHOWN)} more.`);
    return problems.length + Object.keys(questions).length > 0 ? 1 : 0;
  };
  try {
    return await engine.withFolder((scratch) => engine.withSession((db) => run(scratch, db)));
  } finally {
    await engine.close();
  }
}
