import type { Allowance } from '../common/diagnostics.js';
import type { Step } from '../define/model.js';
import { framesOf, isProjectFile } from './frames.js';

/** Nobody can edit the assets of a built-in pipeline, so those also allow the codes of the setting `allow`. */
export function allowanceOf(step: Step, setting: (name: string) => string | undefined): Allowance {
  const isBuiltIn = (): boolean => !framesOf(step.declaredAt).some(({ path }) => isProjectFile(path));
  const codes = setting('allow')?.match(/\w+/g) ?? [];
  const bySetting = codes.length > 0 && isBuiltIn() ? codes.map((code) => [code, true]) : [];
  return {
    limits: { ...step.allow, ...Object.fromEntries(bySetting) },
    // Reading a stack is slow, and only a message needs it.
    get isBySetting() {
      return isBuiltIn();
    },
  };
}
