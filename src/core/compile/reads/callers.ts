// Tells from the call stack whose code has called into Node.
import { fileURLToPath } from 'node:url';
import { isIngotFile, isProjectFile } from '../frames.js';

export interface Caller {
  /** The folder of the package that made the call, unless the project's own code did. */
  packageFolder: string | undefined;
  /** Whether the project's code is on the stack. */
  isInProject: boolean;
  /** Whether the call comes from the top level of a module that is being imported. */
  isImporting: boolean;
}

const FRAMES = 40;
const PACKAGE = /^.*[/\\]node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+/;
const LOADER = /[/\\]node_modules[/\\]tsx[/\\]/;
/** Ingot calls a step's function from here, and the function may be a package's. */
const STEP_CALLER = /core[/\\](define[/\\]|compile[/\\]reads[/\\]observer)/;

export type Callee = (...args: never[]) => unknown;

/** The files on the stack below a function, the innermost first. No source map is read, so this is quick. */
function filesBelow(callee: Callee, frames: number): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, { prepareStackTrace: (_: Error, sites: unknown) => sites, stackTraceLimit: frames });
  Error.captureStackTrace(holder, callee);
  const sites = holder.stack ?? [];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return sites.flatMap((site) => {
    const file = site.getFileName();
    return file?.startsWith('file:') ? fileURLToPath(file) : file || [];
  });
}

/** Whose code has called a function, with no other in between. It is quicker than `callerOf`. */
export function directCallerOf(callee: Callee): 'project' | 'package' | 'internal' {
  // Two, because a built-in function such as Object.entries has a frame without a file.
  const [file] = filesBelow(callee, 2);
  if (file === undefined || file.startsWith('node:') || isIngotFile(file)) return 'internal';
  return isProjectFile(file) ? 'project' : 'package';
}

/** Nothing, if the call is part of Ingot's own work. */
export function callerOf(callee: Callee): Caller | undefined {
  const caller: Caller = { packageFolder: undefined, isInProject: false, isImporting: false };
  for (const file of filesBelow(callee, FRAMES)) {
    if (file.startsWith('node:internal/modules/')) {
      return caller.isInProject || caller.packageFolder ? { ...caller, isImporting: true } : undefined;
    }
    if (file.startsWith('node:')) continue;
    if (isIngotFile(file)) return caller.isInProject || STEP_CALLER.test(file) ? caller : undefined;
    if (isProjectFile(file)) caller.isInProject = true;
    else if (!caller.isInProject && LOADER.test(file)) return undefined;
    else if (!caller.isInProject) caller.packageFolder = PACKAGE.exec(file)?.[0];
  }
  return caller;
}
