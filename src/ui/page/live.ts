import { useEffect, useState } from 'preact/hooks';

export interface Live<T> {
  /** While another address loads, the last one's. While the server is away, its last answer. */
  data?: T | undefined;
  error?: string | undefined;
  loading: boolean;
}

export const NO_SERVER =
  'The server does not answer, so this may be out of date: is "ingot ui" or "ingot dev" still running?';
/** For `useLive`: ask once. */
export const ONCE = Number.POSITIVE_INFINITY;
/** For `useLive`: follow closely. */
export const CLOSELY = 700;

const LONGEST_WAIT_MS = 60_000;
const RETRY_MS = 1000;
const REFRESH = 'ingot-refresh';

/** Makes all that is shown load again now. */
export function refresh(): void {
  dispatchEvent(new Event(REFRESH));
}

/** Fetches JSON, and again every few seconds while the tab is in view, so that the page follows the lake. */
export function useLive<T>(url: string | undefined, shortestWaitMs = 3000): Live<T> {
  const [last, setLast] = useState<Omit<Live<T>, 'loading'> & { asked?: string; text?: string }>({});
  const [round, setRound] = useState(0);
  // An answer that is not followed is out of date from the moment of a refresh.
  const asked = shortestWaitMs === ONCE ? `${round} ${url}` : url;
  useEffect(() => {
    const again = (): void => setRound((count) => count + 1);
    addEventListener(REFRESH, again);
    return () => removeEventListener(REFRESH, again);
  }, []);
  useEffect(() => {
    if (url === undefined) return;
    const left = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isAnswered = false;
    const load = async (): Promise<void> => {
      try {
        const response = await fetch(url, { signal: left.signal });
        const text = await response.text();
        const readAnswer = (): object => (response.ok ? { data: JSON.parse(text) } : JSON.parse(text));
        setLast((before) => {
          if (before.text === text && before.asked === asked) return before;
          return { asked, text, ...readAnswer() };
        });
        isAnswered = true;
      } catch {
        isAnswered = false;
        if (!left.signal.aborted)
          setLast((before) => ({ asked, data: before.asked === asked ? before.data : undefined, error: NO_SERVER }));
      }
    };
    const poll = async (): Promise<void> => {
      const started = performance.now();
      if (!isAnswered || !document.hidden) await load();
      if (left.signal.aborted || (isAnswered && shortestWaitMs === ONCE)) return;
      // A slow answer is asked for less often, which leaves the machine to the backfill.
      const wait = Math.min(LONGEST_WAIT_MS, shortestWaitMs + 3 * (performance.now() - started));
      timer = setTimeout(poll, isAnswered ? wait : RETRY_MS);
    };
    void poll();
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [url, round, shortestWaitMs]);
  return url === undefined ? { loading: false } : { data: last.data, error: last.error, loading: last.asked !== asked };
}

export interface Action {
  /** Posts a form, and gives the answer, or nothing if it failed. */
  send<T>(path: string, form: URLSearchParams): Promise<T | undefined>;
  isSending: boolean;
  error?: string | undefined;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'send'>>({ isSending: false });
  async function send<T>(path: string, body: URLSearchParams): Promise<T | undefined> {
    setState({ isSending: true });
    const answer = await fetch(path, { method: 'POST', body })
      .then((response) => response.json())
      .catch(() => ({ error: 'The server did not answer. Look at the runs before you try again.' }));
    setState({ isSending: false, error: answer.error });
    return answer.error === undefined ? answer : undefined;
  }
  return { ...state, send };
}

/** The time, which moves on every second. */
export function useNow(isTicking = true): number {
  const [, setTick] = useState(0);
  useEffect(() => {
    const timer = isTicking ? setInterval(() => setTick(Date.now()), 1000) : undefined;
    return () => clearInterval(timer);
  }, [isTicking]);
  return Date.now();
}
