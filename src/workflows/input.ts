import type { RunInput } from '../core/common/run.js';
import { FAILURE_TYPES } from './contract.js';
import { finalFailure } from './failures.js';

const FIELD_TYPES = {
  select: 'string',
  publish: 'string',
  from: 'string',
  to: 'string',
  partition: 'object',
  force: 'boolean',
  drop: 'boolean',
  strict: 'boolean',
  branch: 'string',
  lake: 'string',
  project: 'object',
} as const;

type Field = keyof typeof FIELD_TYPES;

function isKeyFilter(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  return Object.values(value).every(
    (keys) => [keys].flat().length > 0 && [keys].flat().every((key) => typeof key === 'string'),
  );
}

function problemWith(input: unknown, fields: readonly Field[]): string | undefined {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) return 'The input must be one JSON object';
  for (const [name, value] of Object.entries(input)) {
    if (!fields.includes(name as Field)) return `"${name}" is not a field; the fields are ${fields.join(', ')}`;
    const type = FIELD_TYPES[name as Field];
    if (name === 'partition' && !isKeyFilter(value))
      return `"partition" must be like {"shop":["a","b"]}, not ${JSON.stringify(value)}`;
    if (typeof value !== type) return `"${name}" must be a ${type}, not ${JSON.stringify(value)}`;
  }
  return (fields[0] as Field) in input ? undefined : `"${fields[0]}" is missing`;
}

/**
 * Checks the shape of what a person typed, in which the first of the fields is required. The planner checks its
 * meaning, since only a worker knows the assets.
 */
export function parseInput(input: unknown, fields: readonly Field[], example: Partial<RunInput>): RunInput {
  const problem = problemWith(input, fields);
  if (problem === undefined) return input as RunInput;
  throw finalFailure(`${problem}. For example: ${JSON.stringify(example)}`, FAILURE_TYPES.usage);
}
