import pLimit from 'p-limit';
import { messageOf } from '../../base/errors.js';
import type { AppFunction, TypedData } from '../host/worker.js';
import { type ListenerContext, pause } from '../triggers/listener.js';
import { EVENT, eventOf, type HistoryEvent, type Task } from './history.js';

export interface TaskOptions {
  /** How many activities run at a time. */
  concurrency: number;
  /** Azure may deliver an activity twice. This does so always: both at once, or the second after the first. */
  twice?: 'together' | 'after';
}

/** Runs the activities and retry pauses of all instances. A task resolves with the event that ends it. */
export function taskRunner(
  activities: AppFunction[],
  { concurrency, twice }: TaskOptions,
  { signal, log }: ListenerContext,
): (instanceId: string, task: Task) => Promise<HistoryEvent> {
  const limit = pLimit(concurrency);

  const deliver = async (instanceId: string, { id, action, attempt }: Task): Promise<HistoryEvent> => {
    const name = action.functionName ?? '';
    try {
      signal.throwIfAborted();
      const activity = activities.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
      if (!activity)
        throw new Error("The function doesn't exist, is disabled, or is not an activity function.");
      const result = await activity.invoke({
        data: { string: typeof action.input === 'string' ? action.input : JSON.stringify(action.input) },
        metadata: { instanceId: { string: instanceId } },
      });
      return eventOf(EVENT.taskCompleted, { TaskScheduledId: id, Result: serialized(result) });
    } catch (error) {
      if (!signal.aborted) log('warning', name, `Attempt ${attempt} failed: ${messageOf(error)}`);
      const Reason = `Activity function '${name}' failed:  ${messageOf(error)}`;
      return eventOf(EVENT.taskFailed, { TaskScheduledId: id, Reason, Details: '' });
    }
  };

  return async (instanceId, task) => {
    if (task.fireAt) {
      await pause(Math.max(0, Date.parse(task.fireAt) - Date.now()), signal);
      return eventOf(EVENT.timerFired, { TimerId: task.id, FireAt: task.fireAt });
    }
    const once = () => deliver(instanceId, task);
    const event = await limit(twice === 'together' ? () => Promise.race([once(), once()]) : once);
    if (twice === 'after') limit(once);
    return event;
  };
}

/** A result that is not JSON already holds one string or number. */
const serialized = (result: TypedData | undefined): string =>
  result?.json ?? JSON.stringify(Object.values(result ?? {})[0] ?? null);
