import { setTimeout as sleep } from 'node:timers/promises';
import { getRun, hasEnded, type RunRecord } from '../../store/runs.js';
import type { Store } from '../../store/store.js';
import { progressBar } from '../output.js';

/** Waits for a run to exist and to end, with a progress bar. `check` runs before each wait, and throws to give up. */
export async function followRun(
  store: Store,
  id: string,
  check: (run: RunRecord | undefined) => Promise<void>,
): Promise<RunRecord> {
  const bar = progressBar();
  try {
    for (let pauseMs = 50; ; pauseMs = Math.min(1.3 * pauseMs, 2000)) {
      const run = await getRun(store, id);
      if (run && hasEnded(run)) return run;
      await check(run);
      bar.update(run?.progress ?? { stage: 'waiting for the app', done: 0, total: 1 });
      await sleep(pauseMs);
    }
  } finally {
    bar.end();
  }
}
