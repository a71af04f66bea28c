import { useEffect, useState } from 'preact/hooks';

export interface Live<T> {
  /** While another address loads, the last one's. */
  data?: T | undefined;
  error?: string | undefined;
  loading: boolean;
}

const SHORTEST_WAIT_MS = 3000;
const LONGEST_WAIT_MS = 60_000;
const NO_SERVER = 'The server does not answer: is "ingot ui" still running?';

/** Fetches JSON, and again every few seconds while the tab is in view, so that the page follows the lake. */
export function useLive<T>(url: string): Live<T> {
  const [last, setLast] = useState<Omit<Live<T>, 'loading'> & { url?: string }>({});
  useEffect(() => {
    const left = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    let seen: string | undefined;
    const load = async (): Promise<void> => {
      try {
        const response = await fetch(url, { signal: left.signal });
        const text = await response.text();
        if (text !== seen) setLast({ url, ...(response.ok ? { data: JSON.parse(text) } : JSON.parse(text)) });
        seen = text;
      } catch {
        seen = undefined;
        if (!left.signal.aborted) setLast({ url, error: NO_SERVER });
      }
    };
    const poll = async (): Promise<void> => {
      const started = performance.now();
      if (seen === undefined || !document.hidden) await load();
      // A slow answer is asked for less often, which leaves the machine to the backfill.
      const wait = Math.min(LONGEST_WAIT_MS, SHORTEST_WAIT_MS + 3 * (performance.now() - started));
      if (!left.signal.aborted) timer = setTimeout(poll, wait);
    };
    void poll();
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [url]);
  return { data: last.data, error: last.error, loading: last.url !== url };
}
