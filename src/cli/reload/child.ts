// The process in which `ingot dev` runs the worker and the page. It loads one version of the project's code, since
// Node cannot unload a module. It is started ahead of need, so that Ingot's own modules are loaded by then.
import { on } from 'node:events';
import { isUsageError, messageOf } from '../../core/common/errors.js';
import { validateStep } from '../../core/plan/binding.js';
import { type Workspace, withWorkspace } from '../../core/plan/workspace.js';
import { localTarget } from '../../temporal/target.js';
import { startUi } from '../../ui/server.js';
import { guardConsole } from '../output.js';
import { loadProject } from '../project.js';
import { printCodeDiagnostic } from '../validate.js';
import { runWorker, type WorkerFlags } from '../worker.js';
import type { Report, Request, ServeOptions } from './messages.js';

const requests = on(process, 'message');
const next = async (): Promise<Request> => (await requests.next()).value[0];
const report = (message: Report): Promise<unknown> => new Promise((sent) => process.send?.(message, sent));

async function serve(workspace: Workspace, flags: WorkerFlags, { address, ...options }: ServeOptions): Promise<void> {
  const target = localTarget(address);
  const page = await startUi(workspace, { ...options, config: flags.config, target, canAct: true });
  try {
    await runWorker(workspace, target, { ...flags, isReloaded: true }, async () => {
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
  await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]);
  const load = await next();
  if (load.kind !== 'load') return;
  const project = await loadProject(load.flags, (path) => void report({ kind: 'read', path }));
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
guardConsole();
void main()
  .catch((error: unknown) => report({ kind: 'failed', message: messageOf(error), isUsageError: isUsageError(error) }))
  .then(() => process.exit(0));
