import { readFile } from 'node:fs/promises';
import type { Workspace } from '../runtime/workspace.js';
import { Answers } from './answers.js';
import { assetDetail, pipelineStatus, preview } from './assets.js';
import { toCsv } from './csv.js';
import { listFiles, serveFile } from './files.js';
import { describeProject, type ProjectOptions } from './project.js';

export interface Reply {
  type: string;
  body: string | Buffer;
  headers?: Record<string, string>;
}

export type Route = (parameters: URLSearchParams, signal: AbortSignal) => Promise<Reply>;

const BUNDLE = new URL('../../dist/ui/page/', import.meta.url);

export const json = (value: unknown): Reply => ({ type: 'application/json', body: JSON.stringify(value) });

function bundled(name: string, type: string): Route {
  return async () => ({ type, body: await readFile(new URL(name, BUNDLE)) });
}

/** Every path that the server answers. Those that are not pages start with `/_/`, which no pipeline's name can. */
export function createRoutes(workspace: Workspace, options: ProjectOptions): Map<string, Route> {
  const project = json(describeProject(workspace, options));
  const answers = new Answers(workspace);
  const page = bundled('index.html', 'text/html');
  const routes = new Map<string, Route>([
    ['/', page],
    ['/_/main.js', bundled('main.js', 'text/javascript')],
    ['/_/style.css', bundled('style.css', 'text/css')],
    ['/_/icon.svg', bundled('icon.svg', 'image/svg+xml')],
    ['/_/project', async () => project],
  ]);
  for (const pipeline of workspace.graph.pipelines) {
    routes.set(`/${pipeline.name}`, page).set(`/${pipeline.name}/assets`, page);
    routes.set(`/_/status/${pipeline.name}`, async () => json(await pipelineStatus(workspace, pipeline)));
    for (const chart of pipeline.charts ?? []) {
      const path = `/_/charts/${pipeline.name}/${chart.id}`;
      routes.set(path, async (...request) => json(await answers.answer(chart, ...request)));
      routes.set(`${path}.csv`, async (...request) => ({
        type: 'text/csv',
        body: toCsv(await answers.answer(chart, ...request)),
      }));
    }
  }
  for (const asset of workspace.graph.assets) {
    routes.set(`/${asset.key}`, page);
    routes.set(`/_/assets/${asset.key}`, async () => json(await assetDetail(workspace, asset)));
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
