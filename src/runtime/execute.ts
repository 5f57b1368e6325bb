import { UserError } from '../base/errors.js';
import { failureOf, type Outcome, type Step, type StepContext } from './workflow.js';

/**
 * Runs one delivery of a step. An expected failure comes back as a value; a fault throws, for the caller to retry.
 * A heavy step goes to a worker thread, so that the main one stays free for HTTP and for the host's heartbeat.
 */
export async function executeStep(step: Step, input: unknown, context: StepContext): Promise<Outcome> {
  if (!step.heavy) return runStep(step, input, context);
  const { runOnWorker } = await import('./worker-pool.js');
  return runOnWorker(step, input, context);
}

/** Runs a step on this thread. */
export async function runStep(step: Step, input: unknown, context: StepContext): Promise<Outcome> {
  try {
    return { ok: true, value: await step.run(step.input.parse(input), context) };
  } catch (error) {
    if (error instanceof UserError) return { ok: false, failure: failureOf(error) };
    throw error;
  }
}
