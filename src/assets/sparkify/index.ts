import { pipeline } from '../../index.js';
import { charts } from './charts.js';

export const sparkify = pipeline({ name: 'sparkify', assets: [], charts });
