// Types are only stripped when a project loads, so each definition is checked against a schema. These are the pieces
// that schemas are made of. Every command loads them, and zod's `v3` entry loads in a third of the time of the others.
import { inspect } from 'node:util';
import { z } from 'zod/v3';
import { UsageError } from '../../common/errors.js';
import { didYouMean } from '../../common/nearest.js';

export { z };

export type Schema = z.ZodTypeAny;

const KINDS: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  object: 'an object',
  string: 'a string',
  number: 'a number',
};

/** A string in the wrong place may be a password, so its text is shown only where a string is what is wanted. */
function describe(value: unknown, showsText = false): string {
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : 'a list';
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'string' && !showsText) return 'a string';
  return typeof value === 'object' && value !== null ? 'an object' : inspect(value, { maxStringLength: 80 });
}

function mustBe(wanted: string, value: unknown, showsText = false): string {
  return value === undefined
    ? `is missing: it must be ${wanted}`
    : `must be ${wanted}, not ${describe(value, showsText)}`;
}

/** A value that passes a test. `wanted` ends the sentence "<option> must be ...". */
export function satisfying(wanted: string, test: (value: unknown) => boolean, { showsText = false } = {}): Schema {
  return z.custom(test, (value) => ({ message: mustBe(wanted, value, showsText) }));
}

/** A string that passes a test. */
export function textThat(wanted: string, test: (text: string) => boolean): Schema {
  return satisfying(wanted, (value) => typeof value === 'string' && test(value), { showsText: true });
}

export function oneOf(choices: readonly string[]): Schema {
  return textThat(`one of ${choices.map((choice) => `'${choice}'`).join(', ')}`, (text) => choices.includes(text));
}

/** Checks a value by the schema that suits it. A union would report only that none of its members fits. */
export function dependingOn(choose: (value: unknown) => Schema): Schema {
  return z.unknown().superRefine((value, context) => {
    for (const issue of issuesOf(choose(value), value)) context.addIssue(issue);
  });
}

export function oneOrList(item: Schema): Schema {
  const list = z.array(item);
  return dependingOn((value) => (Array.isArray(value) ? list : item));
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An object whose `kind` chooses its schema. `wanted` describes all the kinds. */
export function byKind(wanted: string, kinds: Record<string, Schema>): Schema {
  const [known, none] = [new Map<unknown, Schema>(Object.entries(kinds)), satisfying(wanted, () => false)];
  return dependingOn((value) => (isObject(value) && known.get(value.kind)) || none);
}

export const text = z.string();
export const flag = z.boolean();
export const names = z.array(text);
export const callback = satisfying('a function', (value) => typeof value === 'function');
export const isWholeNumber = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
export const wholeNumber = satisfying('a whole number, 0 or more', isWholeNumber);
export const textOrPattern = satisfying(
  'a string or a regular expression',
  (value) => typeof value === 'string' || value instanceof RegExp,
);

const quoted = (words: readonly string[]): string => words.map((word) => `"${word}"`).join(', ');

/** "Did you mean" for each unknown name that is near a known one, with a leading space. */
export function suggestions(unknown: readonly string[], known: readonly string[]): string {
  const suggest = (name: string): string => didYouMean(name, known);
  if (unknown.length === 1) return suggest(unknown[0] as string);
  return unknown.map((name) => suggest(name).replace(/\?$/, () => ` for "${name}"?`)).join('');
}

/** An object with the `required` options, any of the `optional` ones, and no other. */
export function options(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  const mayBeAbsent = Object.entries(optional).map(([name, schema]) => [name, schema.optional()]);
  const shape: Record<string, Schema> = { ...required, ...Object.fromEntries(mayBeAbsent) };
  const errorMap: z.ZodErrorMap = (issue) => ({
    message: issue.code === 'unrecognized_keys' ? suggestions(issue.keys, Object.keys(shape)) : '',
  });
  return z.object(shape, { errorMap }).strict();
}

const inPlainWords: z.ZodErrorMap = (issue, { data, defaultError }) => ({
  message: issue.code === 'invalid_type' ? mustBe(KINDS[issue.expected] ?? issue.expected, data) : defaultError,
});

function issuesOf(schema: Schema, value: unknown): z.ZodIssue[] {
  return schema.safeParse(value, { errorMap: inPlainWords }).error?.issues ?? [];
}

/** The sentence for a definition that breaks a rule. `owner` starts it, as in "The asset shop/gold/revenue". */
export function wrong(owner: string, problem: string): string {
  return `${owner} is wrong: ${problem}${/[.?]$/.test(problem) ? '' : '.'}`;
}

function sentenceOf(owner: string, issue: z.ZodIssue): string {
  const path = issue.path
    .map((part, at) => (typeof part === 'number' ? `[${part}]` : `${at === 0 ? '' : '.'}${part}`))
    .join('');
  if (issue.code !== 'unrecognized_keys') return wrong(owner, `${path || 'it'} ${issue.message}`);
  const noun = issue.keys.length === 1 ? 'option' : 'options';
  return `${owner} has the unknown ${noun} ${quoted(issue.keys)}${path && ` in ${path}`}.${issue.message}`;
}

/** Throws a line for each unknown option and wrong type. */
export function validate(owner: string, schema: Schema, value: unknown): void {
  // A mistyped name explains why an option is missing, so it comes first.
  const rank = ({ code }: z.ZodIssue): number => (code === 'unrecognized_keys' ? 0 : 1);
  const issues = issuesOf(schema, value).sort((a, b) => rank(a) - rank(b));
  if (issues.length > 0) throw new UsageError(issues.map((issue) => sentenceOf(owner, issue)).join('\n'));
}

/** "The asset shop/gold/revenue", from the option that names a definition. */
export function ownerOf(noun: string, definition: unknown, option: string): string {
  const name = isObject(definition) ? definition[option] : undefined;
  return `The ${noun} ${typeof name === 'string' ? name : `without a ${option}`}`;
}

/**
 * The options of a helper such as `around`. It copies them all into its result, so that the schema of the asset finds
 * the unknown ones and can name the asset.
 */
export function optionsOf<Options extends object>(helper: string, given: Options): Options {
  if (isObject(given)) return given;
  throw new UsageError(`The options of ${helper}() must be an object, not ${describe(given)}.`);
}

/** `surplus` is what follows a helper's last parameter. A helper may be given to `map`, which adds an index and a list. */
export function refuseSurplus(helper: string, surplus: readonly unknown[]): void {
  const isFromMap = typeof surplus[0] === 'number' && Array.isArray(surplus[1]);
  const extra = surplus.find((value) => value !== undefined);
  if (extra === undefined || isFromMap) return;
  throw new UsageError(`${helper}() was given more arguments than it takes: remove ${describe(extra)} at the end.`);
}
