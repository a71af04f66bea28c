export { listFiles } from './files/list-files.js';
export { type FileAssetOptions, fileAsset } from './formats/file-asset.js';
export type { Piece, RecordRules } from './formats/json/record-finder.js';
export { salvageJson } from './formats/json/salvage.js';
export { type JsonLayout, JsonTrimmer } from './formats/json/trim/index.js';
export { type Reading, type Text, writeText } from './formats/text/write-text.js';
export { type HostedFile, listHosted, type WantedFile } from './http/listing.js';
export { proxyFetch } from './http/proxy.js';
export { type PostgresAssetOptions, postgresAsset } from './postgres/postgres-asset.js';
