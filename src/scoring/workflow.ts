import { z } from 'zod';
import { messageOf } from '../base/errors.js';
import {
  all,
  call,
  callWorkflow,
  defineStep,
  defineWorkflow,
  fanOut,
  type Step,
  unwrap,
  type Workflow,
} from '../runtime/workflow.js';
import { finishMany, manyRequestSchema, openPage, pageCount } from './many-files.js';
import { closeRun, failFile } from './publish.js';
import { fileRequestSchema, type ScoreFileRequest } from './run.js';
import type { Begun } from './shards/score-file.js';

/** Each call is a queue message, so this is also how far one file scales out. */
const CONCURRENCY = 200;

const pageSchema = z.object({ many: manyRequestSchema, page: z.int() });

export const scoreFileWorkflow = defineWorkflow({
  name: 'scoreFile',
  input: fileRequestSchema,
  run: (request) => scoreFiles([request]),
});

export const scoreManyWorkflow = defineWorkflow({
  name: 'scoreMany',
  input: manyRequestSchema,
  *run(many) {
    let error: string | undefined;
    try {
      for (let page = 0; page < pageCount(many); page++)
        if (!(yield* callWorkflow(scorePageWorkflow, { many, page }))) break;
    } catch (failure) {
      error = messageOf(failure);
    }
    yield* call(finishManyStep, { many, error });
  },
});

/** False once the run has ended. */
export const scorePageWorkflow = defineWorkflow({
  name: 'scorePage',
  input: pageSchema,
  *run(page) {
    const { orders: requests } = yield* call(openPageStep, page);
    if (requests) yield* scoreFiles(requests);
    return Boolean(requests);
  },
});

function* scoreFiles(requests: ScoreFileRequest[]): Workflow<void> {
  const begun = yield* fanOut(beginFileStep, requests, CONCURRENCY);
  for (const [i, request] of requests.entries()) {
    try {
      yield* scoreShards(request, yield* shardCountOf(request, unwrap(begun[i])));
    } catch (error) {
      // If even this fails, the run stays open for the sweep, and the other files go on.
      yield* fanOut(failFileStep, [{ order: request, error: messageOf(error) }], 1);
    }
  }
}

/** A very large file's row boundaries are found in byte ranges side by side. The join takes the first range itself. */
function* shardCountOf(
  request: ScoreFileRequest,
  { shardCount, rangeCount }: Begun,
): Workflow<number | null> {
  if (rangeCount === undefined) return shardCount;
  const ranges = Array.from({ length: rangeCount - 1 }, (_, i) => ({ order: request, index: i + 1 }));
  yield* all(cutRangeStep, ranges, CONCURRENCY);
  return yield* call(joinRangesStep, request);
}

function* scoreShards(request: ScoreFileRequest, shardCount: number | null): Workflow<void> {
  // A small file has been scored whole.
  if (shardCount === null) return;
  const shards = Array.from({ length: shardCount }, (_, index) => ({ order: request, index }));
  yield* all(scoreShardStep, shards, CONCURRENCY);
  yield* call(finishFileStep, request);
}

// The fields `order` and `orders` are in stored histories, so they keep these names.
// Loaded late, so that the app starts without the reader and the scorer.
const scoreFile = () => import('./shards/score-file.js');

const beginFileStep = defineStep({
  name: 'scoreBeginFile',
  input: fileRequestSchema,
  heavy: true,
  run: async (request, context) => (await scoreFile()).beginFile(request, context),
});

const cutRangeStep = defineStep({
  name: 'scoreCutRange',
  input: z.object({ order: fileRequestSchema, index: z.int() }),
  heavy: true,
  run: async ({ order, index }, context) => (await scoreFile()).cutFileRange(order, index, context),
});

const joinRangesStep = defineStep({
  name: 'scoreJoinRanges',
  input: fileRequestSchema,
  heavy: true,
  run: async (request, context) => (await scoreFile()).joinFileRanges(request, context),
});

const scoreShardStep = defineStep({
  name: 'scoreShard',
  input: z.object({ order: fileRequestSchema, index: z.int() }),
  heavy: true,
  run: async ({ order, index }, context) => (await scoreFile()).scoreFileShard(order, index, context),
});

const finishFileStep = defineStep({
  name: 'scoreFinishFile',
  input: fileRequestSchema,
  heavy: true,
  run: async (request, context) => (await scoreFile()).finishFile(request, context),
});

const failFileStep = defineStep({
  name: 'scoreFailFile',
  input: z.object({ order: fileRequestSchema, error: z.string() }),
  run: ({ order, error }, context) => failFile(context, order, error),
});

const openPageStep = defineStep({
  name: 'scoreOpenPage',
  input: pageSchema,
  run: async ({ many, page }, context) => ({ orders: await openPage(many, page, context) }),
});

const finishManyStep = defineStep({
  name: 'scoreFinishMany',
  input: z.object({ many: manyRequestSchema, error: z.string().optional() }),
  run: ({ many, error }, context) =>
    error ? closeRun(context, many, { state: 'failed', error }) : finishMany(many, context),
});

const fileSteps = [beginFileStep, cutRangeStep, joinRangesStep, scoreShardStep, finishFileStep, failFileStep];
export const steps: Step[] = [...fileSteps, openPageStep, finishManyStep];
