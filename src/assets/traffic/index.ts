import { pipeline } from '../../index.js';
import { charts } from './charts.js';

export const traffic = pipeline({ name: 'traffic', assets: [], charts });
