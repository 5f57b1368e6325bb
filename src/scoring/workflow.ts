import { messageOf } from '../base/errors.js';
import {
  all,
  call,
  defineWorkflow,
  fanOut,
  type Outcome,
  unwrap,
  type Workflow,
} from '../runtime/workflow.js';
import { manyOrderSchema, pageCount } from './run/many-files.js';
import { type Order, orderSchema } from './run/order.js';
import {
  beginFileStep,
  failFileStep,
  finishFileStep,
  finishManyStep,
  openPageStep,
  scoreShardStep,
} from './steps.js';

/** The most calls of one run at a time. Each is a message, so this is also how far one file scales out. */
const WIDTH = 200;

export const scoreFileWorkflow = defineWorkflow({
  name: 'scoreFile',
  input: orderSchema,
  run: (order) => scoreFiles([order]),
});

export const scoreManyWorkflow = defineWorkflow({
  name: 'scoreMany',
  input: manyOrderSchema,
  *run(many) {
    let error: string | undefined;
    try {
      for (let page = 0; page < pageCount(many); page++) {
        const { orders } = yield* call(openPageStep, { many, page });
        if (!orders) break;
        yield* scoreFiles(orders);
      }
    } catch (failure) {
      error = messageOf(failure);
    }
    yield* call(finishManyStep, { many, error });
  },
});

function* scoreFiles(orders: Order[]): Workflow<void> {
  const begun = yield* fanOut(beginFileStep, orders, WIDTH);
  for (const [i, order] of orders.entries()) {
    try {
      yield* scoreShards(order, begun[i]);
    } catch (error) {
      // If even this fails, the run stays open for the sweep, and the other files go on.
      yield* fanOut(failFileStep, [{ order, error: messageOf(error) }], 1);
    }
  }
}

function* scoreShards(order: Order, begun: Outcome<{ shardCount: number | null }>): Workflow<void> {
  const { shardCount } = unwrap(begun);
  // A small file has been scored whole.
  if (shardCount === null) return;
  const shards = Array.from({ length: shardCount }, (_, index) => ({ order, index }));
  yield* all(scoreShardStep, shards, WIDTH);
  yield* call(finishFileStep, order);
}
