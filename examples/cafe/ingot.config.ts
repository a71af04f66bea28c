import { defineConfig, pipeline } from 'ingot';
import { ledger, takings } from './assets/ledger.js';

export default defineConfig({
  pipelines: [pipeline({ name: 'cafe', assets: [ledger], charts: [takings] })],
  sources: { cafe: 'data' },
});
