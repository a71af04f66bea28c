import { pipeline } from '../../index.js';
import { charts } from './charts.js';
import { clonesDaily, viewsDaily } from './gold.js';
import { writeSample } from './sample.js';

export const traffic = pipeline({
  name: 'traffic',
  description: 'Keeps for good the views, clones, referrers and popular pages that GitHub keeps for 14 days.',
  assets: [viewsDaily, clonesDaily],
  schedules: [{ id: 'traffic-daily', cron: '30 3 * * *' }],
  charts,
  sample: writeSample,
});
