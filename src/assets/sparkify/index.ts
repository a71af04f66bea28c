import { pipeline } from '../../index.js';
import { charts } from './charts.js';
import { artists, songplays, songs, time, users } from './gold.js';
import { writeSample } from './sample.js';

export const sparkify = pipeline({
  name: 'sparkify',
  description: "A star schema of what a music app's users play, from its JSON logs and song files.",
  assets: [songplays, users, songs, artists, time],
  charts,
  sample: writeSample,
});
