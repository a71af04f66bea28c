import type { Allowance } from '../common/diagnostics.js';
import type { Step } from '../define/model.js';
import { framesOf, isProjectFile } from './frames.js';

/** Nobody can edit the assets of a built-in pipeline, so those also allow the codes of the setting `allow`. */
export function allowanceOf(step: Step, setting: (name: string) => string | undefined): Allowance {
  const isBySetting = !framesOf(step.declaredAt).some(({ path }) => isProjectFile(path));
  const codes = (isBySetting && setting('allow')?.match(/\w+/g)) || [];
  return { limits: { ...step.allow, ...Object.fromEntries(codes.map((code) => [code, true])) }, isBySetting };
}
