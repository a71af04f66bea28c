// A project whose source may hold rejected records and may delete its old files.
import { defineConfig, fileAsset, monthly, pipeline } from 'ingot';

const files = fileAsset({
  key: 'inbox/bronze/files',
  format: 'csv',
  partitions: monthly('month_id'),
  columns: { payer: 'string', amount: 'long' },
  allow: { rejects: true, archived: true },
});

export default defineConfig({ pipelines: [pipeline({ name: 'inbox', assets: [files.rows] })] });
