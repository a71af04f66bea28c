import { type JSX, render } from 'preact';
import { useEffect } from 'preact/hooks';
import type { ProjectInfo, Unloaded } from '../api.js';
import { AssetPage } from './asset.js';
import { useAssets } from './assets.js';
import { BuildPage } from './build/page.js';
import { GraphPage } from './graph/card.js';
import { HomePage } from './home.js';
import { refresh, useLive } from './live.js';
import { Link, parameter, search, useLocation } from './location.js';
import { NotFound } from './not-found.js';
import { PipelinePage } from './pipeline.js';
import { RunsPage } from './runs/list.js';
import { RunPage } from './runs/run.js';
import { Search } from './search.js';

const PROJECT_WAIT_MS = 1000;
/** The pages of the whole project, by the start of their paths. */
const SECTIONS = { Runs: '-/run', Graph: '-/graph', Build: '-/build' };

interface PageProps {
  project: ProjectInfo;
  path: string;
}

function Page({ project, path }: PageProps): JSX.Element {
  if (path === '') return <HomePage project={project} />;
  if (path === '-/runs') return <RunsPage />;
  if (path === '-/run') return <RunPage key={parameter('id')} project={project} id={parameter('id')} />;
  if (path === '-/graph') return <GraphPage project={project} />;
  if (path === '-/build') return <BuildPage project={project} />;
  const [name, tab] = path.split('/');
  const pipeline = project.pipelines.find((candidate) => candidate.name === name);
  const asset = pipeline?.assets.find(({ key }) => key === path);
  if (pipeline && asset) return <AssetPage key={path} project={project} pipeline={pipeline} asset={asset} />;
  if (!pipeline || ![name, `${name}/assets`].includes(path)) return <NotFound project={project} path={path} />;
  const shown = tab === 'assets' || pipeline.charts.length === 0 ? 'assets' : 'charts';
  return <PipelinePage key={name} project={project} pipeline={pipeline} tab={shown} />;
}

function Navigation({ project, path }: PageProps): JSX.Element {
  return (
    <>
      {project.branch && <span class="branch">branch {project.branch}</span>}
      <nav aria-label="Sections">
        {Object.entries(SECTIONS).map(([label, start]) => (
          <Link key={label} href={`/-/${label.toLowerCase()}`} aria-current={path.startsWith(start) && 'page'}>
            {label}
          </Link>
        ))}
      </nav>
      <nav aria-label="Pipelines">
        {project.pipelines.map(({ name }) => (
          <Link key={name} href={`/${name}`} aria-current={path.split('/')[0] === name && 'page'}>
            {name}
          </Link>
        ))}
      </nav>
      <Search
        label="Search tables and columns"
        assets={useAssets(project)}
        hrefOf={({ key, column }) => `/${key}${search({ column })}`}
        hasShortcut
      />
    </>
  );
}

function App(): JSX.Element {
  useLocation();
  const { data, error } = useLive<ProjectInfo | Unloaded>('/_/project', PROJECT_WAIT_MS);
  const project = data && 'pipelines' in data ? data : undefined;
  const path = location.pathname.replace(/^\/|\/$/g, '');
  useEffect(() => {
    document.title = path ? `${path.replace('-/', '')} · Ingot` : 'Ingot';
  }, [path]);
  const loadedAt = project?.loadedAt;
  // New code can change every answer. The clean-up runs on each change but the first.
  useEffect(() => (loadedAt ? refresh : undefined), [loadedAt]);
  return (
    <>
      <header class="top">
        <Link class="brand" href="/">
          <img src="/_/icon.svg" alt="" width="26" height="26" /> Ingot
        </Link>
        {project && <Navigation project={project} path={path} />}
      </header>
      <main>
        {error && (
          <p class="notice offline" role="status">
            {error}
          </p>
        )}
        {data && 'loadError' in data && (
          <>
            <h1>The project does not load</h1>
            <p class="quiet">Nothing is built meanwhile. Save the file again, and this page carries on by itself.</p>
            <pre class="problem" role="alert">
              {data.loadError}
            </pre>
          </>
        )}
        {project && <Page project={project} path={path} />}
      </main>
    </>
  );
}

render(<App />, document.body);
