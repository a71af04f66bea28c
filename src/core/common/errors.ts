/** The call is wrong: a flag, key, month, path or definition. A command prints the message and exits 2. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

/** The data is wrong, so another attempt cannot help. The step fails at once with this message. */
export class DataError extends Error {
  override readonly name = 'DataError';
}

/** Compares by name, because a project and the command may each load their own copy of this module. */
export function isUsageError(error: unknown): error is UsageError {
  return error instanceof Error && error.name === 'UsageError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

/** "a, b, c and 4 more": a list short enough for one sentence. */
export function listSome(items: readonly string[], limit = 8): string {
  const shown = items.slice(0, limit).join(', ');
  return items.length > limit ? `${shown} and ${items.length - limit} more` : shown;
}
