// What a file's name says about it.
import { posix } from 'node:path';
import { unpackedName } from './packing/compression.js';

const EXTENSIONS: Record<string, RegExp> = {
  json: /^(json|jsonl|ndjson)$/,
  csv: /^(csv|tsv|tab)$/,
  xml: /^xml$/,
  parquet: /^(parquet|parq|pq)$/,
  xlsx: /^(xlsx|xlsm)$/,
};
/** Data in other formats, packings that are not read, and downloads that have not finished. */
const OTHER_DATA = new RegExp(
  `^(${[
    'txt|psv|dsv|dat|log|geojson|json5|bson|xls|xlsb|ods|numbers|avro|orc|arrow|feather|ipc|dbf|sav|dta|sas7bdat|rds',
    'db|sqlite3?|duckdb|mdb|accdb|ofx|qfx|qif',
    'zip|7z|rar|tar|tgz|tbz2?|txz|z|z01|lz|lz4|lzma|lzo|br|snappy|deflate|gpg|pgp|enc',
    'part|partial|crdownload|download',
  ].join('|')})$`,
);
/** Documents that come with data, and the files of tools. */
const ABOUT_DATA = new RegExp(
  [
    /^(read_?me|licen[cs]e|copying|notice|changelog|(sha\d*|md5|check)sums?)\b/,
    /^(notes?|sources?|requirements)\b.*\.txt$/,
    /^(notes?|authors|version|todo|icon\r?|(make|docker)file|manifest|metadata|datapackage|schema|package(-lock)?|tsconfig)(\.\w+)?$/,
    /^_|^\D*\.log$|\.(md5|sha\d*|crc|sig|asc|md|pdf|lock)$/,
  ]
    .map(({ source }) => source)
    .join('|'),
);
/** What operating systems, editors, npm and Spark leave beside data. */
const STRAY =
  /(^|\/)(\.|~\$|(__MACOSX|node_modules)\/|_temporary\/|_(SUCCESS|started|committed)[^/]*$|(Thumbs\.db|desktop\.ini)$)/i;
/** What an editor or a person has kept of an earlier state of a file. */
const BACKUP =
  /~$|^#.*#$|\.(bak|backup|bkp|old|orig|save|sw[a-p]|te?mp)[-_.\d]*$|\.[a-z]+[-_ ](bak|backup|old|orig|copy)[-_.\d]*$/;
/** `a (1).csv`, `a.csv.1`, `a - Copy.csv`, `Copy of a.csv`, `a.bak.csv` and a file synchroniser's conflicts. */
const NUMBERED_COPY = / ?\(\d{1,3}\)(?=\.[a-z]|$)|(?<=\.[a-z]+)\.\d+$/i;
const NAMED_COPY =
  /(?<=^|\/)(copy|backup) of |( - |[ ._-])(copy|bak|backup|old|orig)( ?\(?\d+\)?)?(?=\.[a-z])| \([^/()]*conflicted copy[^/()]*\)/i;

const nameOf = (path: string): string => unpackedName(posix.basename(path)).toLowerCase();

/** Without the numbers that follow it in the parts of an export, as in `a.csv-00001`. */
function extensionOf(name: string): string | undefined {
  return /\.([a-z][a-z0-9]*|7z)[-_.\d]*$/.exec(name)?.[1];
}

export const isStray = (path: string): boolean => STRAY.test(path);

/** A file with no extension, as the parts of an export often are, is in the first format. */
export function formatOf<Format extends string>(path: string, formats: readonly Format[]): Format | undefined {
  const name = nameOf(path);
  const extension = extensionOf(name);
  if (BACKUP.test(name)) return undefined;
  if (extension === undefined) return /\d/.test(name) ? formats[0] : undefined;
  return formats.find((format) => EXTENSIONS[format]?.test(extension));
}

/** Whether rows may be lost by leaving the file out. */
export function looksLikeData(path: string): boolean {
  const name = nameOf(path);
  if (BACKUP.test(name) || ABOUT_DATA.test(name)) return false;
  return extensionOf(name) === undefined || hasDataExtension(path);
}

export function hasDataExtension(path: string): boolean {
  return [...Object.values(EXTENSIONS), OTHER_DATA].some((pattern) => pattern.test(extensionOf(nameOf(path)) ?? ''));
}

/** The path without the marks of a copy. */
export const originalOf = (path: string): string => path.replace(NAMED_COPY, '').replace(NUMBERED_COPY, '');
