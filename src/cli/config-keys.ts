export { validateConfig as checkConfigKeys } from '../core/define/project.js';
export { validateProject as checkPipelineNames } from '../core/define/validate-project.js';
