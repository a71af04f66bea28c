import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { groupBy } from '../../../core/common/group-by.js';
import type { AssetInfo, ProjectStatus } from '../../api.js';
import { layerOf, partsOf } from '../format.js';
import { ONCE, useLive } from '../live.js';
import { hrefWith, keep, navigate, parameter } from '../location.js';
import { Card, Mark, Scroll, worstState } from '../parts.js';
import { spellSelection } from './selection.js';

/** The keys that the address's selection stands for, and a way to change them. */
export function useChosen(assets: readonly AssetInfo[]): [ReadonlySet<string>, (keys: ReadonlySet<string>) => void] {
  const select = parameter('select');
  const { data: keys = [] } = useLive<string[]>(select ? `/_/selection${keep('select')}` : undefined, ONCE);
  // A tick shows at once, and the next builds on it, without waiting for the server.
  const [ticked, setTicked] = useState<{ select: string; keys: ReadonlySet<string> }>();
  const choose = (chosen: ReadonlySet<string>): void => {
    const spelled = spellSelection(assets, chosen);
    setTicked({ select: spelled, keys: chosen });
    navigate(hrefWith({ select: spelled }));
  };
  return [ticked?.select === select ? ticked.keys : new Set(keys), choose];
}

interface PickerProps {
  assets: readonly AssetInfo[];
  chosen: ReadonlySet<string>;
  choose(keys: ReadonlySet<string>): void;
}

export function Picker({ assets, chosen, choose }: PickerProps): JSX.Element {
  const { data: status } = useLive<ProjectStatus>('/_/status');
  const [filter, setFilter] = useState('');
  const shown = assets.filter(({ key }) => key.includes(filter.trim().toLowerCase()));
  const first = ([, own]: [string, AssetInfo[]]): AssetInfo => own[0] as AssetInfo;
  const layers = groupBy(shown, ({ key }) => layerOf(key)).sort((a, b) => first(a).order - first(b).order);
  const box = (keys: readonly string[]): JSX.Element => {
    const count = keys.filter((key) => chosen.has(key)).length;
    const toggled = count === keys.length ? [...chosen].filter((key) => !keys.includes(key)) : [...chosen, ...keys];
    return (
      <input
        type="checkbox"
        checked={count === keys.length}
        indeterminate={count > 0 && count < keys.length}
        onChange={() => choose(new Set(toggled))}
      />
    );
  };
  const clear = chosen.size > 0 && (
    <button type="button" onClick={() => choose(new Set())}>
      Clear
    </button>
  );
  return (
    <Card title="Assets" description={`${chosen.size} of ${assets.length} chosen`} actions={clear}>
      <input
        type="search"
        aria-label="Filter the assets"
        placeholder="Filter"
        value={filter}
        onInput={({ currentTarget }) => setFilter(currentTarget.value)}
      />
      <Scroll>
        {layers.map(([layer, own]) => (
          <div key={layer} class="choices">
            {/* biome-ignore lint/a11y/noLabelWithoutControl: `box` is one. */}
            <label>
              {box(own.map(({ key }) => key))} <b>{layer}</b>
            </label>
            {own.map(({ key }) => (
              // biome-ignore lint/a11y/noLabelWithoutControl: `box` is one.
              <label key={key} title={key}>
                {box([key])} <span>{partsOf(key).name}</span>
                {status?.assets[key] && <Mark state={worstState(status.assets[key])} />}
              </label>
            ))}
          </div>
        ))}
      </Scroll>
    </Card>
  );
}
