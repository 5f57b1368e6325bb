import { useCallback, useEffect, useRef, useState } from 'preact/hooks';
import { call, callJson } from './client.js';

/** An idle page asks this often whether a run has started, which costs one storage call. */
const ACTIVITY_MS = 15_000;

export interface Resource<Data> {
  data?: Data;
  error?: string;
  reload(): void;
}

/** A route's response. After an error the old data is kept. Without a path, nothing is asked. */
export function useResource<Data>(
  path: string | undefined,
  read: (response: Response) => Promise<Data> = (response) => response.json(),
): Resource<Data> {
  const [state, setState] = useState<{ path?: string; data?: Data; error?: string }>({});
  const [reloads, setReloads] = useState(0);
  const reload = useCallback(() => setReloads((count) => count + 1), []);
  const latestRead = useRef(read);
  latestRead.current = read;
  useEffect(() => {
    if (!path) return;
    let isCurrent = true;
    call(path)
      .then(latestRead.current)
      .then(
        (data) => isCurrent && setState({ path, data }),
        ({ message }: Error) =>
          isCurrent &&
          setState((old) => ({ path, data: old.path === path ? old.data : undefined, error: message })),
      );
    return () => {
      isCurrent = false;
    };
  }, [path, reloads]);
  return { ...(state.path === path && state), reload };
}

/** Repeats a task while the tab is visible, each time `pauseMs()` after it last ended. A failure is ignored. */
export function usePolling(task: () => Promise<unknown>, pauseMs: () => number): void {
  const latest = useRef({ task, pauseMs });
  latest.current = { task, pauseMs };
  useEffect(() => {
    let timer: number | undefined;
    let isMounted = true;
    const schedule = () => {
      if (isMounted) timer = window.setTimeout(repeat, latest.current.pauseMs());
    };
    const repeat = () => (document.hidden ? schedule() : latest.current.task().then(schedule, schedule));
    schedule();
    return () => {
      isMounted = false;
      clearTimeout(timer);
    };
  }, []);
}

/** Reloads resources when a run has started, and when the tab is looked at again. */
export function useRefresh(...resources: Pick<Resource<unknown>, 'reload'>[]): void {
  const reloadAll = useRef(() => {});
  reloadAll.current = () => {
    for (const { reload } of resources) reload();
  };
  const seen = useRef<string | undefined>(undefined);
  const check = useCallback(async () => {
    const { latest } = await callJson<{ latest: string }>('activity');
    if (seen.current !== undefined && seen.current !== latest) reloadAll.current();
    seen.current = latest;
  }, []);
  usePolling(check, () => ACTIVITY_MS);
  useEffect(() => {
    check().catch(() => {});
    const onVisible = () => document.hidden || reloadAll.current();
    document.addEventListener('visibilitychange', onVisible);
    return () => document.removeEventListener('visibilitychange', onVisible);
  }, [check]);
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
