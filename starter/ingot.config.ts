import { defineConfig, pipeline, sqlAssets } from 'ingot';
import { exported } from './assets/exported.js';

export const models = sqlAssets('models');

export default defineConfig({
  pipelines: [pipeline({ name: 'shop', assets: [exported.rows, models] })],
  sources: { shop: 'data' },
});
