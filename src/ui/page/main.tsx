import { type JSX, render } from 'preact';
import { useEffect } from 'preact/hooks';
import type { ProjectInfo } from '../api.js';
import { AssetPage } from './asset.js';
import { HomePage } from './home.js';
import { useLive } from './live.js';
import { Link, useLocation } from './location.js';
import { Problem } from './parts.js';
import { PipelinePage } from './pipeline.js';

function Page({ project, path }: { project: ProjectInfo; path: string }): JSX.Element {
  const [name, tab] = path.split('/');
  const pipeline = project.pipelines.find((candidate) => candidate.name === name);
  if (!pipeline) return <HomePage project={project} />;
  const asset = pipeline.assets.find(({ key }) => key === path);
  if (asset) return <AssetPage key={path} project={project} pipeline={pipeline} asset={asset} />;
  const shown = tab === 'assets' || pipeline.charts.length === 0 ? 'assets' : 'charts';
  return <PipelinePage key={name} project={project} pipeline={pipeline} tab={shown} />;
}

function App(): JSX.Element {
  useLocation();
  const { data: project, error } = useLive<ProjectInfo>('/_/project');
  const path = location.pathname.replace(/^\/|\/$/g, '');
  useEffect(() => {
    document.title = path ? `${path} · Ingot` : 'Ingot';
  }, [path]);
  return (
    <>
      <header class="top">
        <Link class="brand" href="/">
          <img src="/_/icon.svg" alt="" width="26" height="26" /> Ingot
        </Link>
        <nav aria-label="Pipelines">
          {project?.pipelines.map(({ name }) => (
            <Link key={name} href={`/${name}`} aria-current={path.split('/')[0] === name && 'page'}>
              {name}
            </Link>
          ))}
        </nav>
      </header>
      <main>
        <Problem error={error} />
        {project && <Page project={project} path={path} />}
      </main>
    </>
  );
}

render(<App />, document.body);
