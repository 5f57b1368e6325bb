// The steps load their work late, so that the app starts without the reader and the scorer.
import { z } from 'zod';
import { defineStep } from '../runtime/workflow.js';
import { finishMany, manyOrderSchema, openPage } from './run/many-files.js';
import { orderSchema } from './run/order.js';
import { closeRun, failFile } from './run/publish.js';

const fileWork = () => import('./run/file-work.js');

export const beginFileStep = defineStep({
  name: 'scoreBeginFile',
  input: orderSchema,
  heavy: true,
  run: async (order, context) => ({ shardCount: await (await fileWork()).beginFile(order, context) }),
});

export const scoreShardStep = defineStep({
  name: 'scoreShard',
  input: z.object({ order: orderSchema, index: z.int() }),
  heavy: true,
  run: async ({ order, index }, context) => (await fileWork()).scoreFileShard(order, index, context),
});

export const finishFileStep = defineStep({
  name: 'scoreFinishFile',
  input: orderSchema,
  heavy: true,
  run: async (order, context) => (await fileWork()).finishFile(order, context),
});

export const failFileStep = defineStep({
  name: 'scoreFailFile',
  input: z.object({ order: orderSchema, error: z.string() }),
  run: ({ order, error }, context) => failFile(context, order, error),
});

export const openPageStep = defineStep({
  name: 'scoreOpenPage',
  input: z.object({ many: manyOrderSchema, page: z.int() }),
  run: async ({ many, page }, context) => ({ orders: await openPage(many, page, context) }),
});

export const finishManyStep = defineStep({
  name: 'scoreFinishMany',
  input: z.object({ many: manyOrderSchema, error: z.string().optional() }),
  run: ({ many, error }, context) =>
    error ? closeRun(context, many, { state: 'failed', error }) : finishMany(many, context),
});
