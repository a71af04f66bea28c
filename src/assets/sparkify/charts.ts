import type { Chart } from '../../index.js';

export const charts: readonly Chart[] = [];
