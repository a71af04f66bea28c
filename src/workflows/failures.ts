import { ApplicationFailure, rootCause } from '@temporalio/workflow';
import { MESSAGE_LIMIT } from './contract.js';

/** Ends a workflow. It has no stack trace, which would say nothing but where the worker is installed. */
export function finalFailure(message: string, type: string, ...details: unknown[]): ApplicationFailure {
  return Object.assign(ApplicationFailure.nonRetryable(message, type, ...details), { stack: '' });
}

export function applicationFailureIn(error: unknown): ApplicationFailure | undefined {
  if (error instanceof ApplicationFailure) return error;
  return error instanceof Error ? applicationFailureIn(error.cause) : undefined;
}

/** The words of the activity itself, without Temporal's wrappers. */
export function causeOf(error: unknown): string {
  return (rootCause(error) ?? String(error)).slice(0, MESSAGE_LIMIT);
}
