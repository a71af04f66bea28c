import type { JSX } from 'preact';
import type { PipelineInfo } from '../../api.js';
import { shellLine } from '../format.js';
import type { BuildFields } from '../location.js';
import { Copyable } from '../parts.js';

/** The flags of several pipelines together, of which each has its own source. */
function flagsOf(pipelines: readonly PipelineInfo[]): string[] {
  const pairs = pipelines.flatMap(({ name, flags }) =>
    flags.flatMap((flag, at) => {
      const prefix = flag === '--source' && pipelines.length > 1 ? `${name}=` : '';
      return at % 2 === 0 ? [[flag, prefix + flags[at + 1]]] : [];
    }),
  );
  return [...new Map(pairs.map((pair) => [pair.join(), pair])).values()].flat();
}

export function Command({ pipelines, ...fields }: BuildFields & { pipelines: readonly PipelineInfo[] }): JSX.Element {
  const { select, from, to, keys = [], force, drop, strict } = fields;
  const words = [
    // A selection that starts with a minus would be taken for a flag.
    select.startsWith('-') ? `*,${select}` : select,
    from ? ['--from', from] : [],
    to ? ['--to', to] : [],
    keys.flatMap((key) => ['--partition', key]),
    force ? '--force' : [],
    drop ? '--drop' : [],
    strict ? '--strict' : [],
  ];
  return (
    <>
      <Copyable text={shellLine(['ingot', 'backfill', ...words.flat(), ...flagsOf(pipelines)])} />
      {pipelines.map(
        ({ name, sourceHint }) =>
          sourceHint && (
            <p key={name} class="quiet">
              To load new data, {sourceHint}.
            </p>
          ),
      )}
    </>
  );
}
