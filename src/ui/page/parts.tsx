import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { AssetSummary, State } from '../api.js';
import { formatCount } from './format.js';
import { NO_SERVER } from './live.js';
import { hrefWith, navigate, parameter } from './location.js';

export const STATES: readonly State[] = ['failed', 'stale', 'missing', 'archived', 'fresh'];

/** The state that most needs attention. */
export function worstState(summary: Pick<AssetSummary, 'states'> | undefined): State {
  return STATES.find((state) => summary?.states[state]) ?? 'missing';
}

/** Each state has its own shape as well as its own colour. */
export function Mark({ state }: { state: State }): JSX.Element {
  return <span class={`mark ${state}`} role="img" aria-label={state} />;
}

export function StateCounts({ states }: Pick<AssetSummary, 'states'>): JSX.Element {
  const present = STATES.filter((state) => states[state] > 0);
  return (
    <span class="counts">
      {present.length === 0 && <span class="quiet">never built</span>}
      {present.map((state) => (
        <span key={state}>
          <span class={`mark ${state}`} /> {formatCount(states[state])} {state}
        </span>
      ))}
    </span>
  );
}

interface CardProps {
  title: string;
  description?: ComponentChildren;
  actions?: ComponentChildren;
  wide?: boolean;
  busy?: boolean;
  children: ComponentChildren;
}

export function Card({ title, description, actions, wide, busy = false, children }: CardProps): JSX.Element {
  return (
    <section class={wide ? 'card wide' : 'card'} aria-label={title} aria-busy={busy}>
      <header>
        <div>
          <h2>{title}</h2>
          {description && <p class="quiet">{description}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </section>
  );
}

/** The frame of the page says once that the server is away. */
export function Problem({ error }: { error: string | undefined }): JSX.Element | null {
  return error === undefined || error === NO_SERVER ? null : (
    <p class="problem" role="alert">
      {error}
    </p>
  );
}

/** Scrolls by keyboard too. */
export function Scroll({ children }: { children: ComponentChildren }): JSX.Element {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: Safari does not focus a scrolling box by itself.
    <div class="scroll" tabIndex={0}>
      {children}
    </div>
  );
}

export function Copyable({ text }: { text: string }): JSX.Element {
  const [copied, setCopied] = useState<string>();
  return (
    <div class="copyable">
      <code>{text}</code>
      {/* A page from another machine gets the clipboard only over TLS. */}
      {isSecureContext && (
        <button type="button" onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(text))}>
          {copied === text ? 'Copied' : 'Copy'}
        </button>
      )}
    </div>
  );
}

interface FieldProps {
  /** The URL's parameter. */
  name: string;
  label: string;
  /** What no value means. */
  blank: string;
}

export function Menu({ name, label, blank, choices }: FieldProps & { choices: readonly string[] }): JSX.Element {
  const value = parameter(name) === blank && !choices.includes(blank) ? '' : parameter(name);
  return (
    <label class="field">
      <span>{label}</span>
      <select name={name} value={value} onChange={(event) => navigate(hrefWith({ [name]: event.currentTarget.value }))}>
        {[...new Set(['', ...choices, value])].map((choice) => (
          <option key={choice} value={choice}>
            {choice || blank}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Tick({ name, label }: Omit<FieldProps, 'blank'>): JSX.Element {
  return (
    <label class="field">
      <input
        type="checkbox"
        checked={parameter(name) === 'true'}
        onChange={({ currentTarget }) => navigate(hrefWith({ [name]: currentTarget.checked }))}
      />
      {label}
    </label>
  );
}

export function TextBox({ name, label, blank }: FieldProps): JSX.Element {
  const value = parameter(name);
  // Kept apart, so that news from the lake does not wipe out what is half typed.
  const [draft, setDraft] = useState(value);
  useEffect(() => setDraft(value), [value]);
  const apply = (text: string): void => navigate(hrefWith({ [name]: text.trim() }));
  return (
    <label class="field">
      <span>{label}</span>
      <input
        type="search"
        name={name}
        size={Math.max(18, blank.length + 2)}
        placeholder={blank}
        spellcheck={false}
        value={draft}
        onInput={({ currentTarget }) => {
          setDraft(currentTarget.value);
          if (currentTarget.value === '') apply('');
        }}
        onChange={({ currentTarget }) => apply(currentTarget.value)}
      />
    </label>
  );
}
