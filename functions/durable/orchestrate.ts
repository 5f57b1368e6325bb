// Drives a workflow as a Durable orchestrator.
import * as df from 'durable-functions';
import { type Batch, type Outcome, RETRY_POLICY, type Workflow } from '../../src/runtime/workflow.js';
import { type Envelope, fromEnvelope, toEnvelope } from './envelope.js';

type Orchestration<Result> = Generator<df.Task, Result, unknown>;

export function* orchestrate(
  context: df.OrchestrationContext,
  workflow: Workflow<unknown>,
): Orchestration<void> {
  let state = workflow.next();
  while (!state.done) state = workflow.next(yield* runBatch(context, state.value));
}

/**
 * In waves of `concurrency` calls. A sliding window would pass running tasks to `Task.any` again, and the extension
 * schedules every task of a compound action anew.
 */
function* runBatch(
  context: df.OrchestrationContext,
  { step, inputs, concurrency }: Batch,
): Orchestration<Outcome[]> {
  const retryOptions = new df.RetryOptions(RETRY_POLICY.firstPauseMs, RETRY_POLICY.attempts);
  retryOptions.backoffCoefficient = RETRY_POLICY.backoff;
  const outcomes: Outcome[] = [];
  for (let first = 0; first < inputs.length; first += concurrency) {
    const wave = inputs
      .slice(first, first + concurrency)
      .map((input) => context.df.callActivityWithRetry(step.name, retryOptions, toEnvelope(input)));
    // `Task.all` schedules the calls, but gives up at the first failure. Waiting for each in turn schedules nothing.
    yield* settled(context.df.Task.all(wave));
    for (const task of wave) {
      const { result, error } = yield* settled(task);
      outcomes.push(
        error
          ? { ok: false, failure: { kind: 'fault', message: causeOf(error) } }
          : fromEnvelope(result as Envelope),
      );
    }
  }
  return outcomes;
}

function* settled(task: df.Task): Orchestration<{ result?: unknown; error?: Error }> {
  // The library resumes us by recursion, so yielding thousands of finished tasks would overflow the stack.
  if (task.isCompleted && !task.isFaulted) return { result: task.result };
  try {
    return { result: yield task };
  } catch (error) {
    return { error: error as Error };
  }
}

/** An activity's own message, without what the host and the extension wrap it in. */
function causeOf({ message }: Error): string {
  return (/^Exception: (.*)/m.exec(message) ?? / failed: (.*)/.exec(message))?.[1].trim() ?? message;
}
