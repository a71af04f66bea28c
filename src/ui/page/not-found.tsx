import type { JSX } from 'preact';
import { nearest } from '../../core/common/nearest.js';
import type { ProjectInfo } from '../api.js';
import { useAssets } from './assets.js';
import { partsOf } from './format.js';
import { Link } from './location.js';
import { Card } from './parts.js';

export function NotFound({ project, path }: { project: ProjectInfo; path: string }): JSX.Element {
  const assets = useAssets(project);
  const keys = assets.map(({ key }) => key);
  const renamed = assets.find(({ renamedFrom }) => renamedFrom === path)?.key;
  const meant =
    renamed ??
    keys.find((key) => partsOf(key).name === path.split('/').at(-1)) ??
    nearest(path, [...keys, ...project.pipelines.map(({ name }) => name)]);
  return (
    <div class="cards single">
      <Card title="No such page" description={`This project has nothing at /${path}.`}>
        {meant && (
          <p>
            {renamed ? 'The table was renamed to' : 'The nearest is'}{' '}
            <Link href={`/${meant}${location.search}`}>{meant}</Link>.
          </p>
        )}
        <div class="actions">
          <Link class="button" href="/">
            Go to the overview
          </Link>
        </div>
      </Card>
    </div>
  );
}
