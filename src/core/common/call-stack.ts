/** Where some code was called from. V8 writes the text only when it is read, so keeping one is cheap. */
export type CallStack = Pick<Error, 'stack'>;

/** The stack of the function that calls this, to so many frames. */
export function callStack(frames: number): CallStack {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = frames + 1;
  const holder = new Error();
  Error.stackTraceLimit = limit;
  return holder;
}
