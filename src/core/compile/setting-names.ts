// Which settings a transform or a source reads is known only once it has run. This is what the project's files show.
import { readFileSync } from 'node:fs';
import type { Config } from '../define/project.js';
import { CHOICES } from '../sources/formats/settings.js';

const LOOK_UP = /\b(setting|secret)\(\s*['"`]([\w.-]+)['"`]/g;
const READER_SETTINGS = [...Object.keys(CHOICES), 'encoding', 'first-year'];

/** For a pipeline: the settings that the configuration gives it, and those that any module or Ingot's readers ask for, but no secret. */
export function findSettingNames(config: Config, modules: readonly string[]): (pipeline: string) => string[] {
  const calls = modules.flatMap((path) => [...readFileSync(path, 'utf8').matchAll(LOOK_UP)]);
  const askedAs = (kind: string): string[] =>
    calls.flatMap(([, callee, name]) => (callee === kind ? (name as string) : []));
  const [settings, secrets] = [askedAs('setting'), askedAs('secret')];
  return (pipeline) => {
    const given = Object.keys(config.settings?.[pipeline] ?? {}).filter((name) => !secrets.includes(name));
    return [...new Set([...settings, ...given, ...READER_SETTINGS])].sort();
  };
}

/** Whether code names a setting, or asks for one by a computed name. `code` has a space between its tokens. */
export function mayReadSetting(code: string, name: string): boolean {
  return code.split(/['"`]/).some((text) => text.trim() === name) || /\bsetting \( (?!['"])/.test(code);
}
