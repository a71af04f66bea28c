import type { Pipeline } from '../index.js';
import { gharchive } from './gharchive/index.js';
import { sparkify } from './sparkify/index.js';
import { stackoverflow } from './stackoverflow/index.js';
import { traffic } from './traffic/index.js';

export { gharchive, sparkify, stackoverflow, traffic };

export const builtInPipelines: readonly Pipeline[] = [gharchive, traffic, sparkify, stackoverflow];
