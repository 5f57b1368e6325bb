// Everything that a run writes before it publishes. No reader can see any of it.
import { z } from 'zod';
import type { LoadedModel } from '../../store/load-model.js';
import type { Store } from '../../store/store.js';
import type { Shard } from '../../table/layout.js';
import { REJECTS_HEADER } from '../../table/rejects.js';
import { frameOutput } from '../../table/write.js';
import type { PassPlan } from '../pass/plan.js';
import { type Pass, scoreShard, shardResultSchema } from '../pass/score-shard.js';
import { summarise } from '../pass/summarise.js';
import { EMPTY_TALLY, mergeTallies } from '../pass/tally.js';
import { blockWriter, frameBlocks } from './blocks.js';
import { resultKeys } from './keys.js';
import type { Order } from './order.js';
import type { Verdict } from './publish.js';

const REJECTS_TYPE = 'text/tab-separated-values; charset=utf-8';

/** A scored shard, and the ids of its blocks in the two files. */
export const stagedShardSchema = shardResultSchema.extend({
  scored: z.array(z.string()),
  rejects: z.array(z.string()),
});
type StagedShard = z.infer<typeof stagedShardSchema>;

export async function stageShard(
  store: Store,
  order: Order,
  pass: Pass,
  { index, shard, blockBytes }: { index: number; shard?: Shard; blockBytes: number },
): Promise<StagedShard> {
  const keys = resultKeys(order);
  const scored = blockWriter(store, keys.scored(pass.plan.output.extension), `shard ${index}`, blockBytes);
  const rejects = blockWriter(store, keys.rejects, `shard ${index}`, blockBytes);
  const result = await scoreShard(pass, shard, { scored: scored.write, rejects: rejects.write });
  return { ...result, scored: await scored.end(), rejects: await rejects.end() };
}

/** Adds up the shards, in order, and says what to publish. A file that fails still gets its rejects. */
export async function drawVerdict(
  store: Store,
  order: Order,
  models: readonly LoadedModel[],
  plan: PassPlan,
  staged: AsyncIterable<StagedShard> | Iterable<StagedShard>,
): Promise<Verdict> {
  const shards: Omit<StagedShard, 'tally'>[] = [];
  let total = EMPTY_TALLY;
  for await (const { tally, ...shard } of staged) {
    total = mergeTallies(total, tally);
    shards.push(shard);
  }
  const keys = resultKeys(order);
  const verdict: Verdict = { receipt: summarise(order.file, models, plan, order.options, total) };
  if (total.rejected > 0) {
    const blob = {
      key: keys.rejects,
      blocks: shards.flatMap(({ rejects }) => rejects),
      contentType: REJECTS_TYPE,
    };
    verdict.rejects = await frameBlocks(store, blob, { head: Buffer.from(REJECTS_HEADER) });
  }
  if (verdict.receipt.state === 'succeeded') {
    const { extension, contentType } = plan.output;
    const blob = { key: keys.scored(extension), blocks: shards.flatMap(({ scored }) => scored), contentType };
    const parts = shards.map(({ part }) => part);
    verdict.scored = await frameBlocks(store, blob, await frameOutput(plan.output, parts));
  }
  return verdict;
}
