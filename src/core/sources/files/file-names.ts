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
const ABOUT_DATA =
  /^(read_?me|licen[cs]e|copying|notice|notes?|changelog|sources?|requirements|(sha\d*|md5|check)sums?)\b/;
const BACKUP =
  /~$|^#.*#$|\.(bak|backup|bkp|old|orig|save|sw[a-p]|te?mp)[-_.\d]*$|\.[a-z]+[-_ ](bak|backup|old|orig|copy)[-_.\d]*$/;
/** `a (1).csv`, `a.csv.1`, `a - Copy.csv`, `Copy of a.csv`, `a.bak.csv` and a file synchroniser's conflicts. */
const NUMBERED_COPY = / ?\(\d+\)(?=\.[a-z]|$)|(?<=\.[a-z]+)\.\d+$/i;
const NAMED_COPY =
  /(?<=^|\/)(copy|backup) of |( - |[ ._-])(copy|bak|backup|old|orig)( ?\(?\d+\)?)?(?=\.[a-z])| \([^/()]*conflicted copy[^/()]*\)/i;

const nameOf = (path: string): string => unpackedName(posix.basename(path)).toLowerCase();

/** Without the numbers that follow it in the parts of an export, as in `a.csv-00001`. */
function extensionOf(path: string): string | undefined {
  return /\.([a-z][a-z0-9]*|7z)[-_.\d]*$/.exec(nameOf(path))?.[1];
}

/** What an editor or a person has kept of an earlier state of a file. */
export const isBackup = (path: string): boolean => BACKUP.test(nameOf(path));

/** A file with no extension, as the parts of an export often are, is in the first format. */
export function formatOf<Format extends string>(path: string, formats: readonly Format[]): Format | undefined {
  const extension = extensionOf(path);
  if (isBackup(path)) return undefined;
  if (extension === undefined) return /\d/.test(nameOf(path)) ? formats[0] : undefined;
  return formats.find((format) => EXTENSIONS[format]?.test(extension));
}

/** Whether rows may be lost by leaving the file out. */
export function looksLikeData(path: string): boolean {
  const extension = extensionOf(path);
  if (isBackup(path)) return false;
  if (extension === undefined) return unpackedName(path) !== path;
  if (extension === 'txt' && ABOUT_DATA.test(nameOf(path))) return false;
  return [...Object.values(EXTENSIONS), OTHER_DATA].some((pattern) => pattern.test(extension));
}

/** The file that this one's name calls it a copy of. A number alone does not say so for certain. */
export function originalOf(path: string): { path: string; isCertain: boolean } | undefined {
  if (NAMED_COPY.test(path)) return { path: path.replace(NAMED_COPY, ''), isCertain: true };
  return NUMBERED_COPY.test(path) ? { path: path.replace(NUMBERED_COPY, ''), isCertain: false } : undefined;
}
