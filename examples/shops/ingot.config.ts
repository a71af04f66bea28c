import { defineConfig, pipeline } from 'ingot';
import { customers } from './assets/customers.js';
import { priceHistory } from './assets/price-history.js';
import { report } from './assets/report.js';
import { schedules, visitsByHour } from './assets/visits.js';

export default defineConfig({
  pipelines: [pipeline({ name: 'shops', assets: [report, priceHistory, customers, visitsByHour], schedules })],
  sources: { shops: 'data' },
});
