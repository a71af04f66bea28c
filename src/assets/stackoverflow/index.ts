import { pipeline } from '../../index.js';
import { charts } from './charts.js';

export const stackoverflow = pipeline({ name: 'stackoverflow', assets: [], charts });
