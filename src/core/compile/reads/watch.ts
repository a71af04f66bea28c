// Decides whom an access concerns: the step that is running, and any step that uses what the code keeps in its modules.
import { resolve } from 'node:path';
import { callStack } from '../../common/call-stack.js';
import { stepVariable } from '../../common/running-step.js';
import { type Frame, projectFrames } from '../frames.js';
import type { Caller } from './callers.js';
import { type Dependency, Read } from './dependencies.js';
import { noteReadAtLoad, noteWriteByStep } from './environment.js';
import { type Access, installHooks } from './hooks.js';

/** What some code has read. */
export class Accesses {
  readonly reads = new Map<string, Read>();
  hasListedEnvironment = false;
  /** The first thing that it did that cannot be tracked, and where. */
  untracked: { what: string; frame: Frame | undefined } | undefined;
}

/** One place in the project's code, by its call stack, or a package as it is imported. */
export interface Site {
  frames: Frame[];
  packageFolder: string | undefined;
  /** Whether the code ran as the project or one of its modules was loaded. */
  isAtLoad: boolean;
  accesses: Accesses;
}

/** The running step's part. */
export interface StepListener {
  /** Whether the step is known to read this already, or need not record it. */
  knows(dependency: Dependency): boolean;
  hear(access: Access, caller: Caller): void;
}

export const stepListener = stepVariable<StepListener>();

const SITE_FRAMES = 50;
const DEVICES = /^\/(dev|proc|sys)\//;
/** A package's own files are covered by its version. */
const IN_PACKAGE = /[/\\]node_modules([/\\]|$)/;
const SYSTEM_FILES = /^\/(etc|usr\/(s?bin|lib\w*|share)|s?bin|lib\w*)\/|^\/(root|(home|Users)\/[^/]+)\/\./;

const sites = new Map<string, Site>();
/** The variables that the project's code has read outside an observed step, to spare a loop the stack traces. */
const recentVariables = new Set<string>();
let loads = 0;
let keepsSites = false;
let onFileAtLoad: ((path: string) => void) | undefined;

export const keyOf = ({ kind, name }: Dependency): string => `${kind} ${name}`;
export const currentFrames = (): Frame[] => projectFrames(callStack(SITE_FRAMES));

/** Every site so far. A module may keep what was read at one, and hand it to any later step. */
export const allSites = (): Iterable<Site> => sites.values();

function wants(access: Access): boolean {
  const step = stepListener.get();
  if (access.kind === 'write') return step !== undefined;
  if (access.kind === 'untracked' && !access.canThrow) return step !== undefined || loads > 0;
  if (access.kind === 'read') {
    const { kind, name } = access.dependency;
    // The loader looks at thousands of paths in packages.
    if (DEVICES.test(name) || (kind === 'entry' && IN_PACKAGE.test(name))) return false;
    if (step ? step.knows(access.dependency) : loads === 0 && recentVariables.has(keyOf(access.dependency)))
      return false;
  }
  return step !== undefined || loads > 0 || keepsSites;
}

/** What a package or Node does for its own working decides no rows. */
function isInternal(access: Access, { packageFolder, isInProject, isImporting }: Caller): boolean {
  if (isInProject && packageFolder === undefined) return false;
  if (access.kind === 'write') return false;
  if (access.kind === 'environment') return !isInProject;
  if (access.kind === 'untracked') return access.what === 'starts a thread' || (isImporting && !isInProject);
  const { kind, name } = access.dependency;
  return (
    packageFolder === undefined ||
    (kind !== 'variable' && [IN_PACKAGE, SYSTEM_FILES].some((paths) => paths.test(resolve(name))))
  );
}

function keepAtSite(access: Access, caller: Caller): void {
  const isAtLoad = loads > 0 || caller.isImporting;
  if (access.kind === 'write' || !(isAtLoad || (keepsSites && caller.isInProject))) return;
  const frames = caller.isInProject ? currentFrames() : [];
  const packageFolder = caller.isInProject ? undefined : caller.packageFolder;
  const id = JSON.stringify([frames, packageFolder, isAtLoad]);
  const { accesses } = sites.get(id) ?? { accesses: new Accesses() };
  sites.set(id, { frames, packageFolder, isAtLoad, accesses });
  if (access.kind === 'environment') accesses.hasListedEnvironment = true;
  else if (access.kind === 'untracked') accesses.untracked ??= { what: access.what, frame: frames[0] };
  else {
    const { dependency } = access;
    const read = new Read(dependency);
    accesses.reads.set(keyOf(dependency), read);
    if (dependency.kind === 'variable' && loads > 0) noteReadAtLoad(dependency.name);
    else if (dependency.kind === 'variable') recentVariables.add(keyOf(dependency));
    // Now, since the file may be touched long before a step uses what was read.
    else if (isAtLoad) read.version();
    if (dependency.kind === 'file' && loads > 0) onFileAtLoad?.(resolve(dependency.name));
  }
}

function hear(access: Access, caller: Caller): void {
  if (isInternal(access, caller)) return;
  if (access.kind === 'write' && access.dependency.kind === 'variable') noteWriteByStep(access.dependency.name);
  keepAtSite(access, caller);
  // A module's top level runs once, in whichever step imports it first.
  if (!caller.isImporting) stepListener.get()?.hear(access, caller);
}

export function startWatching(): void {
  installHooks({ wants, hear });
}

/** Call it once a project has a transform that is tracked. */
export function keepSites(): void {
  keepsSites = true;
}

/** Notes what a project reads as it loads. `onFile` gets the path of each file. */
export async function whileLoading<T>(load: () => Promise<T>, onFile?: (path: string) => void): Promise<T> {
  startWatching();
  onFileAtLoad = onFile;
  loads++;
  try {
    return await load();
  } finally {
    loads--;
  }
}
