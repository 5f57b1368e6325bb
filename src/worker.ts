// The entry point of a worker thread that runs heavy steps.

import { runStep, stepNamed } from './runtime/execute.js';
import type { Environment, Outcome } from './runtime/workflow.js';
import { openStore } from './store/open.js';
import type { StoreLocation } from './store/store.js';

export interface WorkerCall {
  name: string;
  input: unknown;
  location: StoreLocation;
  environment: Environment;
  threads: number;
}

export interface WorkerAnswer {
  outcome: Outcome;
  /** What the step logged. Only the main thread can reach the host's log. */
  events: Record<string, unknown>[];
}

export default async function ({ name, input, location, ...rest }: WorkerCall): Promise<WorkerAnswer> {
  const events: WorkerAnswer['events'] = [];
  const context = {
    ...rest,
    store: await openStore(location),
    log: (event: object) => void events.push({ ...event }),
  };
  return { outcome: await runStep(await stepNamed(name), input, context), events };
}

export const warmNext = async (name: string): Promise<void> => (await stepNamed(name)).warmNext?.();
