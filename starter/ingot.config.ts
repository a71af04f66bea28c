import { defineConfig, pipeline } from 'ingot';
import { revenue } from './assets/revenue.js';

export default defineConfig({
  pipelines: [pipeline({ name: 'shop', assets: [revenue] })],
  sources: { shop: 'data' },
});
