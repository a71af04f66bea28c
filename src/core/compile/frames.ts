import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { CallStack } from '../common/call-stack.js';

/** A place in a source file. Both numbers start at 1. */
export interface Frame {
  path: string;
  line: number;
  column: number;
}

const INGOT = ['../..', '../../../bin/'].map((folder) => fileURLToPath(new URL(folder, import.meta.url)));
const FRAME = /^\s*at (?:async )?(?:.*? \()?((?:file:\/\/|\/|[A-Za-z]:\\).+?):(\d+):(\d+)\)?$/gm;

export const isIngotFile = (path: string): boolean => INGOT.some((folder) => path.startsWith(folder));

/** Whether a path is a folder's own or lies in it. */
export function isBelow(folder: string, path: string): boolean {
  const below = relative(folder, path);
  return below.split(sep)[0] !== '..' && !isAbsolute(below);
}

/** A package's code is pinned by its version, and Ingot's own by its promises. */
export function isProjectFile(path: string): boolean {
  return !isIngotFile(path) && !path.split(sep).includes('node_modules');
}

/** The innermost first. */
export function framesOf({ stack = '' }: CallStack): Frame[] {
  return [...stack.matchAll(FRAME)].map(([, file = '', line, column]) => ({
    path: file.startsWith('file:') ? fileURLToPath(file) : file,
    line: Number(line),
    column: Number(column),
  }));
}

export function projectFrames(stack: CallStack): Frame[] {
  return framesOf(stack).filter(({ path }) => isProjectFile(path));
}
