// Wraps the parts of Node through which code reads from outside: files, the environment, sockets and processes.
import childProcess from 'node:child_process';
import dgram from 'node:dgram';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { fileURLToPath } from 'node:url';
import threads from 'node:worker_threads';
import { type Callee, type Caller, callerOf, directCallerOf } from './callers.js';
import type { Dependency } from './dependencies.js';
import { environment, isIncidental } from './environment.js';

export type Access =
  | { kind: 'read'; dependency: Dependency }
  /** The code has copied or listed all variables. */
  | { kind: 'environment' }
  /** The code has made or changed a variable, a `file`, a folder's `entry`, or a `tree`, which is a folder with all in it. */
  | { kind: 'write'; dependency: Dependency }
  /** `what` follows "It" in a message. An exception would be uncaught where `canThrow` is false. */
  | { kind: 'untracked'; what: string; canThrow: boolean };

export interface Listener {
  /** Asked first, since finding the caller takes some microseconds. */
  wants(access: Access): boolean;
  hear(access: Access, caller: Caller): void;
}

type Callable = (...args: unknown[]) => unknown;

const NETWORK = 'uses the network';
const { O_WRONLY, O_TRUNC } = fs.constants;

let listener: Listener | undefined;
/** Set while the listener runs, whose own reads do not count. */
let isBusy = false;

/** Node and libraries read some variables at every call. */
function isIncidentalRead(access: Access, hook: Callee): boolean {
  if (access.kind === 'environment') return directCallerOf(hook) === 'internal';
  if (access.kind !== 'read' || access.dependency.kind !== 'variable') return false;
  const caller = directCallerOf(hook);
  return caller === 'internal' || (caller === 'package' && isIncidental(access.dependency.name));
}

function report(access: Access, hook: Callee): void {
  if (isBusy || !listener?.wants(access)) return;
  isBusy = true;
  try {
    const caller = isIncidentalRead(access, hook) ? undefined : callerOf(hook);
    if (caller) listener.hear(access, caller);
  } finally {
    isBusy = false;
  }
}

/** Wraps those of the functions that this version of Node has. */
function wrap(owner: object, names: readonly string[], accessesOf: (args: unknown[], self: unknown) => Access[]): void {
  function apply(original: Callable, self: unknown, args: unknown[]): unknown {
    for (const access of accessesOf(args, self)) report(access, apply);
    return Reflect.apply(original, self, args);
  }
  for (const name of names) {
    const original: unknown = Reflect.get(owner, name);
    if (typeof original === 'function') Reflect.set(owner, name, new Proxy(original as Callable, { apply }));
  }
}

/** Nothing for a file descriptor, whose path was seen when it was opened. */
function onPath(access: 'read' | 'write', kind: Dependency['kind'], path: unknown): Access[] {
  const isUrl = path instanceof URL && path.protocol === 'file:';
  const name = isUrl ? fileURLToPath(path) : Buffer.isBuffer(path) ? path.toString() : path;
  return typeof name === 'string' ? [{ kind: access, dependency: { kind, name } }] : [];
}

function hookFiles(): void {
  const wrapAll = (names: readonly string[], accessesOf: (args: unknown[]) => Access[]): void => {
    wrap(fs, [...names, ...names.map((name) => `${name}Sync`)], accessesOf);
    wrap(fs.promises, names, accessesOf);
  };
  wrapAll(['readFile', 'createReadStream', 'openAsBlob'], ([path]) => onPath('read', 'file', path));
  wrapAll(['stat', 'lstat', 'access', 'exists'], ([path]) => onPath('read', 'entry', path));
  wrapAll(['readdir', 'opendir'], ([path, options]) =>
    onPath('read', (options as { recursive?: boolean } | null)?.recursive ? 'tree' : 'folder', path),
  );
  wrapAll(['glob'], ([patterns]) => [patterns].flat().flatMap((pattern) => onPath('read', 'pattern', pattern)));
  wrapAll(['open'], ([path, flags]) => {
    const isWrite =
      typeof flags === 'number' ? flags & (O_WRONLY | O_TRUNC) : /[wa]/.test(typeof flags === 'string' ? flags : '');
    return onPath(isWrite ? 'write' : 'read', 'file', path);
  });
  wrapAll(['writeFile', 'appendFile', 'createWriteStream', 'rm', 'unlink'], ([path]) => onPath('write', 'file', path));
  wrapAll(['mkdir'], ([path]) => onPath('write', 'entry', path));
  wrapAll(['mkdtemp'], ([prefix]) =>
    onPath('write', 'tree', typeof prefix === 'string' ? `${prefix}??????` : undefined),
  );
  wrapAll(['copyFile', 'link', 'symlink'], ([from, to]) => [
    ...onPath('read', 'file', from),
    ...onPath('write', 'file', to),
  ]);
  wrapAll(['cp'], ([from, to]) => [...onPath('read', 'pattern', from), ...onPath('write', 'tree', to)]);
  wrapAll(['rename'], ([, to]) => onPath('write', 'tree', to));
}

function hookEnvironment(): void {
  // A copy of the environment asks for its names, and then for each one's descriptor and at once its value.
  let listed = new Set<string | symbol>();
  let described: string | symbol | undefined;
  const on = (kind: 'read' | 'write', name: string | symbol, hook: Callee): void => {
    if (typeof name === 'string') report({ kind, dependency: { kind: 'variable', name } }, hook);
  };
  const traps = {
    ownKeys(target) {
      report({ kind: 'environment' }, traps.ownKeys);
      listed = new Set(Reflect.ownKeys(target));
      return [...listed];
    },
    getOwnPropertyDescriptor(target, name) {
      described = listed.delete(name) ? name : undefined;
      if (described === undefined) on('read', name, traps.getOwnPropertyDescriptor);
      return Reflect.getOwnPropertyDescriptor(target, name);
    },
    get(target, name) {
      if (name !== described && !(name in Object.prototype)) on('read', name, traps.get);
      described = undefined;
      return Reflect.get(target, name);
    },
    has(target, name) {
      on('read', name, traps.has);
      return Reflect.has(target, name);
    },
    set(target, name, value) {
      on('write', name, traps.set);
      return Reflect.set(target, name, value);
    },
    deleteProperty(target, name) {
      on('write', name, traps.deleteProperty);
      return Reflect.deleteProperty(target, name);
    },
  } satisfies ProxyHandler<NodeJS.ProcessEnv>;
  process.env = new Proxy(environment, traps);
}

function hookOutside(): void {
  const untracked = (what: string, canThrow = true): Access[] => [{ kind: 'untracked', what, canThrow }];
  wrap(globalThis, ['fetch'], ([url]) => (/^(data|blob):/.test(String(url)) ? [] : untracked('calls fetch')));
  wrap(net.Socket.prototype, ['connect'], () => untracked(NETWORK));
  // A connection may have been opened earlier. The standard streams are sockets too, but have no port.
  wrap(net.Socket.prototype, ['write'], (_, socket) =>
    (socket as net.Socket).remotePort ? untracked(NETWORK, false) : [],
  );
  wrap(dgram.Socket.prototype, ['send'], () => untracked(NETWORK));
  wrap(childProcess.ChildProcess.prototype, ['spawn'], () => untracked('starts a process'));
  wrap(childProcess, ['spawnSync', 'execSync', 'execFileSync'], () => untracked('starts a process'));
  function construct(original: typeof threads.Worker, args: unknown[], target: CallableFunction): object {
    report({ kind: 'untracked', what: 'starts a thread', canThrow: true }, construct);
    return Reflect.construct(original, args, target);
  }
  Reflect.set(threads, 'Worker', new Proxy(threads.Worker, { construct }));
}

/** Lasts as long as the process, because code may keep a function that it has taken from Node. */
export function installHooks(given: Listener): void {
  if (listener) return;
  hookFiles();
  hookEnvironment();
  hookOutside();
  syncBuiltinESMExports();
  listener = given;
}
