import { pipeline } from '../../index.js';
import { charts } from './charts.js';

export const gharchive = pipeline({ name: 'gharchive', assets: [], charts });
