// Brings a Delta table of results up to date with its source: plan, score the new files, commit.
import { z } from 'zod';
import { messageOf, UserError } from '../../base/errors.js';
import { all, call, defineStep, defineWorkflow, type Step } from '../../runtime/workflow.js';
import { tableRequestSchema } from './run.js';

const CONCURRENCY = 200;
const MAX_ATTEMPTS = 10;

export const scoreTableWorkflow = defineWorkflow({
  name: 'scoreTable',
  input: tableRequestSchema,
  *run(request) {
    try {
      // A run that another has beaten to a version plans again, and then mostly finds nothing left to do.
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const { planned } = yield* call(planStep, { request, attempt });
        if (!planned) return;
        const { planId, taskCount } = planned;
        const tasks = Array.from({ length: taskCount }, (_, index) => ({
          runId: request.runId,
          planId,
          index,
        }));
        yield* all(scoreStep, tasks, CONCURRENCY);
        if (yield* call(commitStep, { request, attempt })) return;
      }
      throw new UserError(
        `Another writer committed first, ${MAX_ATTEMPTS} times over. Let one job keep the table.`,
      );
    } catch (error) {
      yield* call(failStep, { request, error: messageOf(error) });
    }
  },
});

const attemptSchema = z.object({ request: tableRequestSchema, attempt: z.int() });

// Loaded late, so that the app starts without the reader and the scorer.
const planStep = defineStep({
  name: 'tablePlan',
  input: attemptSchema,
  heavy: true,
  run: async ({ request, attempt }, context) => ({
    planned: await (await import('./plan.js')).planUpdate(request, attempt, context),
  }),
});

const scoreStep = defineStep({
  name: 'tableScore',
  input: z.object({ runId: z.string(), planId: z.string(), index: z.int() }),
  heavy: true,
  run: async (task, context) => (await import('./score-task.js')).scoreTask(task, context),
});

const commitStep = defineStep({
  name: 'tableCommit',
  input: attemptSchema,
  heavy: true,
  run: async ({ request, attempt }, context) =>
    (await import('./commit.js')).commitUpdate(request, attempt, context),
});

const failStep = defineStep({
  name: 'tableFail',
  input: z.object({ request: tableRequestSchema, error: z.string() }),
  heavy: true,
  run: async ({ request, error }, context) =>
    (await import('./commit.js')).failUpdate(request, error, context),
});

export const steps: Step[] = [planStep, scoreStep, commitStep, failStep];
