import { readFile } from 'node:fs/promises';
import { UsageError } from '../core/common/errors.js';
import { selectAssets } from '../core/define/selection.js';
import type { Workspace } from '../core/plan/workspace.js';
import { readBuilds } from '../core/runs/history/read.js';
import { Answers } from './answers.js';
import { BUILDS_LIMIT, COMMANDS, type Unloaded } from './api.js';
import { assetDetail, pipelineStatus, preview, projectStatus } from './assets.js';
import { columnAnswer } from './columns.js';
import { toCsv } from './csv.js';
import { listFiles, serveFile } from './files.js';
import { planAnswer, readPlannedRequest, readRequest } from './plan.js';
import { json, type Reply } from './reply.js';
import type { Runs } from './runs.js';
import { undoAnswer } from './undo.js';

export type Route = (parameters: URLSearchParams, signal: AbortSignal) => Promise<Reply>;

const BUNDLE = new URL('../../dist/ui/page/', import.meta.url);

function bundled(name: string, type: string): Route {
  return async () => ({ type, body: await readFile(new URL(name, BUNDLE)) });
}

export const page = bundled('index.html', 'text/html');
/** The page's own code, which holds nothing of the project and so needs no token. */
export const FILES = new Map([
  ['/_/main.js', bundled('main.js', 'text/javascript')],
  ['/_/style.css', bundled('style.css', 'text/css')],
  ['/_/icon.svg', bundled('icon.svg', 'image/svg+xml')],
]);

/** Any page opens, and is told why there is no project. */
export function routeWithoutProject(path: string, loadError: string): Route {
  if (path === '/_/project') return async () => json({ loadError } satisfies Unloaded);
  if (!path.startsWith('/_/')) return page;
  return FILES.get(path) ?? (() => Promise.reject(new UsageError('The project does not load.')));
}

/** The paths that change something. Each takes a POST, with its parameters as a form. */
export function createActions(workspace: Workspace, runs: Runs): Map<string, Route> {
  return new Map<string, Route>([
    [
      '/_/start',
      async (form, signal) =>
        json({ id: await runs.start(workspace, await readPlannedRequest(workspace, form, signal)) }),
    ],
    ['/_/undo', async (form) => json(await undoAnswer(workspace, form.get('id') ?? '', { dryRun: false }))],
    ...COMMANDS.map((command): [string, Route] => [
      `/_/${command}`,
      async (form) => json(await runs.steer(workspace, form.get('id') ?? '', command).then(() => ({}))),
    ]),
  ]);
}

/**
 * The paths that read the lake. Those that are not pages start with `/_/`, and pages of the whole project with `/-/`, neither
 * of which a pipeline's name can.
 */
export function createRoutes(workspace: Workspace, runs: Runs): Map<string, Route> {
  const routes = new Map<string, Route>([
    ...['/', '/-/graph', '/-/runs', '/-/run', '/-/build'].map((path): [string, Route] => [path, page]),
    ...FILES,
    ['/_/status', async () => json(await projectStatus(workspace))],
    [
      '/_/selection',
      async (parameters) =>
        json(selectAssets(workspace.graph, parameters.get('select') ?? '', { withViews: true }).map(({ key }) => key)),
    ],
    ['/_/plan', async (parameters, signal) => json(await planAnswer(workspace, readRequest(parameters), signal))],
    ['/_/runs', async (parameters) => json(await runs.list(workspace, parameters))],
    ['/_/run', async (parameters) => json(await runs.read(workspace, parameters.get('id') ?? ''))],
    [
      '/_/undo-plan',
      async (parameters) => json(await undoAnswer(workspace, parameters.get('id') ?? '', { dryRun: true })),
    ],
    ['/_/pulse', async (parameters) => json(await runs.pulse(workspace, parameters.get('id') ?? ''))],
  ]);
  for (const pipeline of workspace.graph.pipelines) {
    routes.set(`/${pipeline.name}`, page).set(`/${pipeline.name}/assets`, page);
    routes.set(`/_/status/${pipeline.name}`, async () => json(await pipelineStatus(workspace, pipeline)));
    const answers = new Answers(workspace, pipeline.charts ?? []);
    for (const chart of pipeline.charts ?? []) {
      const path = `/_/charts/${pipeline.name}/${chart.id}`;
      routes.set(path, async (...request) => json(await answers.answer(chart, ...request)));
      routes.set(`${path}.csv`, async (...request) => ({
        type: 'text/csv',
        body: toCsv(await answers.answer(chart, ...request)),
      }));
    }
  }
  for (const asset of workspace.graph.assetsAndViews) {
    routes.set(`/${asset.key}`, page);
    routes.set(`/_/assets/${asset.key}`, async (parameters) =>
      json(await assetDetail(workspace, asset, parameters.get('partition'))),
    );
    routes.set(`/_/builds/${asset.key}`, async () => json(await readBuilds(workspace.lake.trunk, asset, BUILDS_LIMIT)));
    routes.set(`/_/columns/${asset.key}`, async () => json(await columnAnswer(workspace, asset)));
    if (asset.step.makesFiles) {
      routes.set(`/_/files/${asset.key}`, async (parameters) =>
        json(await listFiles(workspace, asset, parameters.get('partition') ?? '')),
      );
      routes.set(`/_/file/${asset.key}`, (parameters) => serveFile(workspace, asset, parameters.get('path')));
    }
    routes.set(`/_/rows/${asset.key}`, async (parameters, signal) =>
      json(await preview(workspace, asset, parameters.get('partition'), signal)),
    );
  }
  return routes;
}
