export { type HostedFile, listHosted, type WantedFile } from './http/listing.js';
export { proxyFetch } from './http/proxy.js';
export type { Piece, RecordRules } from './json/record-finder.js';
export { salvageJson } from './json/salvage.js';
export { type JsonLayout, JsonTrimmer } from './json/trim/index.js';
export { listFiles } from './list-files.js';
export { type PostgresAssetOptions, postgresAsset } from './postgres/postgres-asset.js';
export * from './readers/index.js';
export { type Reading, type Text, writeText } from './text/write-text.js';
