// Once its table exists, dbt compiles an incremental model to a query for the new rows alone.
import type { DbtNode, DbtProject } from './manifest.js';
import { NotConverted } from './report.js';

const MACRO = 'macro.dbt.is_incremental';
const tag = (content: string): string => String.raw`\{%-?\s*${content}\s*-?%\}`;
const BRANCH = String.raw`((?:(?!\{%).)*)`;
const BLOCK = new RegExp(
  `${tag(String.raw`if\s+(not\s+)?is_incremental\(\s*\)`)}${BRANCH}(?:${tag('else')}${BRANCH})?${tag('endif')}`,
  'gs',
);
const EXPRESSION = /(\{\{.*?\}\})/s;
const CONTEXT_WORDS = 3;

const wordsOf = (text: string): string[] => text.split(/\s+/).filter(Boolean);
const patternOfWords = (words: readonly string[]): string[] =>
  words.map((word) => word.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));

function reachesMacro({ macros }: DbtProject, called: readonly string[], id: string): boolean {
  const reached = new Set(called);
  for (const macro of reached) for (const next of macros[macro]?.depends_on.macros ?? []) reached.add(next);
  return reached.has(id);
}

/** Matches what a branch may have been compiled to, if both of its ends can be told. */
function patternOf(branch: string, { relation_name }: DbtNode): string | undefined {
  const parts = branch.split(EXPRESSION).flatMap((part, index) => {
    if (index % 2 === 0) return patternOfWords(wordsOf(part));
    return /^\{\{-?\s*this\s*-?\}\}$/.test(part) ? patternOfWords([relation_name]) : ['.*?'];
  });
  return parts[0] === '.*?' || parts.at(-1) === '.*?' ? undefined : parts.join(String.raw`\s*`);
}

/** The model's SQL as a full refresh has it. Where that cannot be told without Jinja, dbt is asked to compile it so. */
export function wholeQuery(project: DbtProject, node: DbtNode, compiled: string): string {
  if (project.isFullRefresh || !reachesMacro(project, node.depends_on.macros, MACRO)) return compiled;
  const unclear = new NotConverted(
    'its use of is_incremental() is more than a plain if block. Run "dbt compile --full-refresh", and import again.',
  );
  const raw = node.raw_code.replace(/\{#.*?#\}/gs, '');
  const blocks = [...raw.matchAll(BLOCK)];
  const isHidden = node.depends_on.macros.some((id) => id !== MACRO && reachesMacro(project, [id], MACRO));
  if (isHidden || /is_incremental\s*\(/.test(raw.replace(BLOCK, '').replace(/--.*/g, ''))) throw unclear;

  let text = compiled;
  for (const { 0: block, 1: not, 2: first = '', 3: second = '', index } of blocks) {
    const [incremental, whole] = not ? [second, first] : [first, second];
    const before = wordsOf(raw.slice(0, index).replace(/^.*[%}]\}/s, '')).slice(-CONTEXT_WORDS);
    const after = wordsOf(raw.slice(index + block.length).replace(/\{[%{].*$/s, '')).slice(0, CONTEXT_WORDS);
    const [opening, closing] = [before, after].map((words) => patternOfWords(words).join(String.raw`\s*`));
    const end = raw.slice(index + block.length).trim() === '' ? '$' : '';
    const matches = (branch: string): RegExpExecArray[] => {
      const pattern = patternOf(branch, node);
      if (pattern === undefined) throw unclear;
      return [...text.matchAll(new RegExp(String.raw`(${opening})\s*${pattern}(?=\s*${closing}${end})`, 'gs'))];
    };
    const [found, another] = matches(incremental);
    // Compiled before the table was built, so it is whole already.
    if (!found && matches(whole).length > 0) continue;
    if (!found || another || EXPRESSION.test(whole)) throw unclear;
    // An empty branch may also match the start of the other one.
    if (incremental.trim() === '' && matches(whole).length > 0) continue;
    const rest = text.slice(found.index + found[0].length);
    text = `${text.slice(0, found.index)}${found[1]}\n${whole.replace(/^\s*\n/, '')}${rest}`;
  }
  return text;
}
