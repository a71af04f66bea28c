// The process in which `ingot dev` runs the worker and the page. It loads one version of the project's code, since
// Node cannot unload a module. It is started ahead of need, so that Ingot's own modules are loaded by then.
import { on } from 'node:events';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import 'tsx/esm/api';
import 'tsx/cjs/api';
import { isUsageError, messageOf } from '../../core/common/errors.js';
import { validateStep } from '../../core/plan/binding.js';
import type { Project } from '../../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../../core/plan/workspace.js';
import { localTarget } from '../../temporal/target.js';
import { startUi } from '../../ui/server.js';
import { loadProject } from '../project.js';
import { printCodeDiagnostic } from '../validate.js';
import { runWorker, type WorkerFlags } from '../worker.js';
import type { Report, Request, ServeOptions } from './messages.js';

const requests = on(process, 'message');
const next = async (): Promise<Request> => (await requests.next()).value[0];
const report = (message: Report): Promise<unknown> => new Promise((sent) => process.send?.(message, sent));

function reportRead(file: unknown): void {
  const isUrl = file instanceof URL || (typeof file === 'string' && file.startsWith('file:'));
  const path = isUrl ? fileURLToPath(file) : file;
  if (typeof path === 'string') void report({ kind: 'read', path: resolve(path) });
}

/** A project may be made from any file, such as SQL or YAML, and only its reading of one shows that. */
async function loadNotingReads(flags: WorkerFlags): Promise<Project> {
  const { readFile, readFileSync, promises } = fs;
  const { readFile: readFileAsync } = promises;
  const noting = <Read extends (...args: never[]) => unknown>(read: Read): Read =>
    new Proxy(read, {
      apply(target, self, args) {
        reportRead(args[0]);
        return Reflect.apply(target, self, args);
      },
    });
  const install = (wrap: typeof noting): void => {
    Object.assign(fs, { readFile: wrap(readFile), readFileSync: wrap(readFileSync) });
    Object.assign(promises, { readFile: wrap(readFileAsync) });
    syncBuiltinESMExports();
  };
  install(noting);
  try {
    return await loadProject(flags, (url) => url.startsWith('file:') && reportRead(url));
  } finally {
    install((read) => read);
  }
}

async function serve(workspace: Workspace, flags: WorkerFlags, { address, ...options }: ServeOptions): Promise<void> {
  const target = localTarget(address);
  const page = await startUi(workspace, { ...options, config: flags.config, target, canAct: true });
  try {
    await runWorker(workspace, target, flags, async () => {
      await report({ kind: 'serving', url: page.url, taskQueue: workspace.settings.taskQueue });
      for (const step of workspace.graph.steps)
        for (const error of (await validateStep(workspace, step)).errors) printCodeDiagnostic('error', error);
      await next();
    });
  } finally {
    await page.close();
  }
}

async function main(): Promise<void> {
  const load = await next();
  if (load.kind !== 'load') return;
  const project = await loadNotingReads(load.flags);
  const { graph, settings } = project;
  const locations = [settings.lake, settings.scratch, ...graph.pipelines.map(({ name }) => settings.source(name))];
  await report({ kind: 'loaded', dataLocations: locations.filter((location) => location !== undefined) });
  const request = await next();
  if (request.kind !== 'serve') return;
  const { kind: _, ...options } = request;
  await withWorkspace(project, (workspace) => serve(workspace, load.flags, options));
}

// A signal to the whole group reaches the parent too, which decides what it means.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
const die = (): boolean => process.kill(process.pid, 'SIGKILL');
process.on('disconnect', die);
if (!process.connected) die();
process.stdout.on('error', () => {});
await main().catch((error: unknown) =>
  report({ kind: 'failed', message: messageOf(error), isUsageError: isUsageError(error) }),
);
process.exit(0);
