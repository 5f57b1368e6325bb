import { useCallback, useEffect, useRef, useState } from 'preact/hooks';

const KEY_ITEM = 'dropscore-key';
/** Fired on the window when the host refuses the key. */
export const KEY_REFUSED = 'dropscore-key-refused';

/** The key lives as long as the tab, and goes to this app alone. */
export const storedKey = (): string | null => sessionStorage.getItem(KEY_ITEM);
export const storeKey = (key: string): void => sessionStorage.setItem(KEY_ITEM, key);
export const forgetKey = (): void => sessionStorage.removeItem(KEY_ITEM);

/** A route with each `${value}` escaped. */
export const route = (parts: TemplateStringsArray, ...values: string[]): string =>
  String.raw(parts, ...values.map(encodeURIComponent));

/** Calls the app. A refusal is thrown with the app's message. */
export async function call(path: string, method = 'GET', body?: Blob | object): Promise<Response> {
  const isJson = body !== undefined && !(body instanceof Blob);
  const response = await fetch(`api/${path}`, {
    method,
    headers: { 'x-functions-key': storedKey() ?? '', ...(isJson && { 'content-type': 'application/json' }) },
    body: isJson ? JSON.stringify(body) : body,
    cache: 'no-store',
  }).catch(() => {
    throw new Error('The app cannot be reached. Check that it is running.');
  });
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event(KEY_REFUSED));
  const problem: { detail?: string } = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The app answered ${response.status}.`);
}

export async function download(path: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await (await call(path)).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export interface Resource<Data> {
  data?: Data;
  error?: string;
  reload(): void;
}

/** A route's response, polled every `pollMs(data)` while the tab is visible. After an error the old data is kept. */
export function useResource<Data>(
  path: string,
  pollMs?: (data: Data | undefined) => number,
  read: (response: Response) => Promise<Data> = (response) => response.json(),
): Resource<Data> {
  const [state, setState] = useState<{ path: string; data?: Data; error?: string }>({ path });
  const [reloads, setReloads] = useState(0);
  const reload = useCallback(() => setReloads((count) => count + 1), []);
  const latest = useRef({ pollMs, read });
  latest.current = { pollMs, read };
  useEffect(() => {
    let isCurrent = true;
    let timer: number | undefined;
    const load = async () => {
      let data: Data | undefined;
      try {
        data = await latest.current.read(await call(path));
        if (isCurrent) setState({ path, data });
      } catch (error) {
        const { message } = error as Error;
        if (isCurrent)
          setState((old) => ({ path, data: old.path === path ? old.data : undefined, error: message }));
      }
      const wait = latest.current.pollMs?.(data);
      const again = () => {
        if (document.hidden) timer = window.setTimeout(again, wait);
        else void load();
      };
      if (isCurrent && wait) timer = window.setTimeout(again, wait);
    };
    void load();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [path, reloads]);
  return { ...(state.path === path && state), reload };
}

export interface Action {
  isBusy: boolean;
  outcome?: { tone: 'good' | 'bad'; text: string };
  /** Runs a task, and keeps what it says, or why it failed. */
  run(task: () => Promise<unknown>): Promise<void>;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ isBusy: false });
  const run = async (task: () => Promise<unknown>) => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    try {
      const text = await task();
      setState({ isBusy: false, outcome: typeof text === 'string' ? { tone: 'good', text } : undefined });
    } catch (error) {
      setState({ isBusy: false, outcome: { tone: 'bad', text: (error as Error).message } });
    }
  };
  return { ...state, run };
}
