import type { JSX, TargetedKeyboardEvent } from 'preact';
import { useEffect, useId, useMemo, useRef, useState } from 'preact/hooks';
import type { AssetInfo } from '../api.js';
import { formatCount, partsOf } from './format.js';
import { navigate } from './location.js';
import { findMatches, type Match } from './matches.js';

const MATCHES_SHOWN = 50;

interface SearchProps {
  label: string;
  assets: readonly AssetInfo[];
  hrefOf(match: Match): string;
  /** Whether `/` and Ctrl-K lead here. */
  hasShortcut?: boolean;
}

export function Search({ label, assets, hrefOf, hasShortcut }: SearchProps): JSX.Element {
  const id = useId();
  const input = useRef<HTMLInputElement>(null);
  const [text, setText] = useState('');
  const [isOpen, setOpen] = useState(false);
  const [active, setActive] = useState(0);
  const matches = useMemo(() => findMatches(assets, text), [assets, text]);
  const shown = matches.slice(0, MATCHES_SHOWN);
  const isExpanded = isOpen && text.trim() !== '';

  useEffect(() => {
    if (!hasShortcut) return;
    const listen = (event: KeyboardEvent): void => {
      const isTyping = (event.target as Element).matches('input, select, textarea');
      if (event.ctrlKey || event.metaKey ? event.key !== 'k' : event.key !== '/' || isTyping) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener('keydown', listen);
    return () => removeEventListener('keydown', listen);
  }, [hasShortcut]);

  const choose = (match: Match | undefined): void => {
    if (!match) return;
    setText('');
    input.current?.blur();
    navigate(hrefOf(match));
  };
  const press = (event: TargetedKeyboardEvent<HTMLInputElement>): void => {
    if (event.key === 'Enter') choose(shown[active]);
    if (event.key === 'Escape') setText('');
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!by || shown.length === 0) return;
    event.preventDefault();
    const next = (active + by + shown.length) % shown.length;
    setActive(next);
    document.getElementById(`${id}-${next}`)?.scrollIntoView({ block: 'nearest' });
  };
  return (
    <div class="search">
      <input
        ref={input}
        role="combobox"
        aria-label={label}
        aria-expanded={isExpanded}
        aria-controls={id}
        aria-activedescendant={isExpanded ? `${id}-${active}` : undefined}
        placeholder={label}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        value={text}
        onInput={({ currentTarget }) => {
          setText(currentTarget.value);
          setActive(0);
        }}
        onKeyDown={press}
        onFocus={() => setOpen(true)}
        onBlur={() => setOpen(false)}
      />
      {hasShortcut && !isOpen && text === '' && <kbd>/</kbd>}
      {isExpanded && (
        // The box keeps the focus while a match is clicked.
        <div id={id} role="listbox" tabIndex={-1} aria-label={label} onMouseDown={(event) => event.preventDefault()}>
          {shown.map((match, index) => {
            const { key, column, description } = match;
            const { pipeline, layer, name } = partsOf(key);
            return (
              // biome-ignore lint/a11y/useKeyWithClickEvents: the box takes the keys.
              <div
                key={`${key} ${column}`}
                id={`${id}-${index}`}
                role="option"
                tabIndex={-1}
                aria-selected={index === active}
                onClick={() => choose(match)}
              >
                <p>
                  {column === undefined ? <b>{name}</b> : <code>{column}</code>}{' '}
                  <span class="quiet">{column === undefined ? `${pipeline}/${layer}` : `column of ${key}`}</span>
                </p>
                {description && <p class="quiet">{description}</p>}
              </div>
            );
          })}
          {matches.length === 0 && <p class="quiet">No table or column matches.</p>}
          {matches.length > shown.length && (
            <p class="quiet">{formatCount(matches.length - shown.length)} more. Add a word to narrow them.</p>
          )}
        </div>
      )}
    </div>
  );
}
