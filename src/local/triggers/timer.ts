// A timer trigger in UTC. As on Azure, calls never overlap, a failed one waits for the next occurrence,
// and occurrences missed while the runner was down make one call, marked past due.
import { join } from 'node:path';
import { Cron } from 'croner';
import { messageOf } from '../../base/errors.js';
import type { AppFunction } from '../host/worker.js';
import { recoverLines, replaceLines } from '../json-lines.js';
import { type ListenerContext, pause } from './listener.js';

/** A missed call waits this long, so that the first request after a start does not wait for it. */
const CATCH_UP_MS = 1000;

/** Returns a function that makes a call now. */
export function startTimer(target: AppFunction, { folder, signal, log }: ListenerContext): () => void {
  const statusFile = join(folder, `${target.name}.timer.jsonl`);
  const [due] = recoverLines<string | null>(statusFile);
  let calls = Promise.resolve();

  const call = (isPastDue: boolean): Promise<void> => {
    calls = calls.then(async () => {
      if (signal.aborted) return;
      const timer = { Schedule: { AdjustForDST: true }, ScheduleStatus: null, IsPastDue: isPastDue };
      await target.invoke({ data: { json: JSON.stringify(timer) } }).catch((error) => {
        if (!signal.aborted) log('error', target.name, messageOf(error));
      });
      if (!signal.aborted) replaceLines(statusFile, [cron.nextRun()]);
    });
    return calls;
  };

  const cron = new Cron(target.trigger.schedule ?? '', { utcOffset: 0, protect: true }, () => call(false));
  signal.addEventListener('abort', () => cron.stop());
  if (due && Date.parse(due) <= Date.now()) pause(CATCH_UP_MS, signal).then(() => call(true));
  else replaceLines(statusFile, [cron.nextRun()]);
  return () => void call(false);
}
