import { pipeline } from '../../index.js';
import { charts } from './charts.js';
import { dimTagBridge } from './dimensions.js';
import { factDoneAnswer, factDoneQuestion } from './facts.js';
import { comments, postLinks } from './raw.js';
import { writeSample } from './sample.js';
import { votes } from './staging.js';

export const stackoverflow = pipeline({
  name: 'stackoverflow',
  description: "A Stack Exchange site's questions and answers as two star schemas, from its XML dump or a CSV export.",
  assets: [factDoneQuestion, factDoneAnswer, dimTagBridge, votes, comments, postLinks],
  charts,
  sample: writeSample,
});
