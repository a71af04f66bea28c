import type { AnchorHTMLAttributes, JSX, TargetedMouseEvent } from 'preact';
import { useEffect, useState } from 'preact/hooks';

type Changes = Record<string, string | readonly string[] | boolean | undefined>;

/** A backfill, as the address of the build page holds it. Each of `keys` is `name=value`. */
export interface BuildFields {
  select: string;
  from?: string;
  to?: string;
  keys?: readonly string[];
  force?: boolean;
  drop?: boolean;
  strict?: boolean;
}

export function navigate(href: string): void {
  if (new URL(href, location.href).href === location.href) return;
  const { pathname } = location;
  history.pushState(null, '', href);
  if (location.pathname !== pathname) scrollTo(0, 0);
  dispatchEvent(new PopStateEvent('popstate'));
}

/** Renders again whenever the address changes. The address is the page's only state that lasts. */
export function useLocation(): void {
  const [, setHref] = useState(location.href);
  useEffect(() => {
    const update = (): void => setHref(location.href);
    addEventListener('popstate', update);
    return () => removeEventListener('popstate', update);
  }, []);
}

export function parameter(name: string): string {
  return new URLSearchParams(location.search).get(name) ?? '';
}

export function parameters(name: string): string[] {
  return new URLSearchParams(location.search).getAll(name);
}

/** A query string of the parameters that have a value. */
export function search(values: Changes): string {
  const pairs = Object.entries(values).flatMap(([name, value]) =>
    [value].flat().flatMap((one) => (one ? [[name, String(one)]] : [])),
  );
  const text = String(new URLSearchParams(pairs));
  return text && `?${text}`;
}

/** The query string with only some of its parameters. */
export function keep(...names: string[]): string {
  return search(Object.fromEntries(names.map((name) => [name, parameter(name)])));
}

/** This page's address with some parameters changed. */
export function hrefWith(changes: Changes): string {
  const current = [...new URLSearchParams(location.search).keys()].map((name) => [name, parameters(name)]);
  return location.pathname + search({ ...Object.fromEntries(current), ...changes });
}

export const buildHref = (fields: BuildFields): string => `/-/build${search({ ...fields })}`;

export const runHref = (id: string): string => `/-/run${search({ id })}`;

export function Link(props: AnchorHTMLAttributes<HTMLAnchorElement> & { href: string; role?: never }): JSX.Element {
  const follow = (event: TargetedMouseEvent<HTMLAnchorElement>): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(props.href);
    props.onClick?.(event);
  };
  return <a {...props} href={props.href} onClick={follow} />;
}
