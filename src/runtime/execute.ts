import { UserError } from '../base/errors.js';
import { failureOf, type Outcome, type Step, type StepContext } from './workflow.js';

/**
 * Runs one delivery of a step. An expected failure comes back as a value; a fault throws, for the caller to retry.
 * A heavy step goes to a worker thread, so that the main one stays free for HTTP and for the host's heartbeat.
 */
export async function executeStep(name: string, input: unknown, context: StepContext): Promise<Outcome> {
  const step = await stepNamed(name);
  if (!step.heavy) return runStep(step, input, context);
  const { runOnWorker } = await import('./worker-pool.js');
  return runOnWorker(step, input, context);
}

export async function stepNamed(name: string): Promise<Step> {
  // Imported late: the catalog's own modules start workflows, and so import this one.
  const { STEPS } = await import('../workflows.js');
  const step = STEPS.find((known) => known.name === name);
  if (!step) throw new Error(`There is no step called ${name}.`);
  return step;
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
