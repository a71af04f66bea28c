export { type JsonLayout, JsonTrimmer } from '../trimmer/index.js';
