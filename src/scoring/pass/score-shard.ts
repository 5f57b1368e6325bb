import { z } from 'zod';
import type { ByteSource } from '../../base/byte-source.js';
import type { Model } from '../../model/model.js';
import type { Shard } from '../../table/layout.js';
import { readBatches } from '../../table/read.js';
import { formatRejects } from '../../table/rejects.js';
import { columnOf } from '../../table/table.js';
import { createShardWriter } from '../../table/write.js';
import { columnKey, type PassPlan, wantedColumns } from './plan.js';
import { scoreBatch } from './score-batch.js';
import { EMPTY_TALLY, mergeTallies, type Tally, tallySchema } from './tally.js';

/** Takes bytes that nothing will write to again. */
export type Write = (bytes: Uint8Array) => Promise<void> | void;

/** Where a shard's rows go. Each row goes to exactly one of the two. */
export interface Sinks {
  scored: Write;
  rejects: Write;
}

export const shardResultSchema = z.object({
  tally: tallySchema,
  /** What the result's head or tail must know of the shard. */
  part: z.json().optional(),
});
export type ShardResult = z.infer<typeof shardResultSchema>;

/** A file, its models and what was decided for them. */
export interface Pass {
  source: ByteSource;
  models: readonly Model[];
  plan: PassPlan;
}

/** Scores one shard, or without one the whole file, a batch at a time. */
export async function scoreShard(
  { source, models, plan }: Pass,
  shard: Shard | undefined,
  sinks: Sinks,
): Promise<ShardResult> {
  const writer = await createShardWriter(plan.output);
  const wanted = wantedColumns(models, plan);
  let tally = EMPTY_TALLY;
  for await (const batch of readBatches(source, plan.output.input, wanted, shard)) {
    const { table, problems } = batch;
    const columns = new Map(
      wanted.map((column) => [columnKey(column), columnOf(table, column.as ?? column.name)]),
    );
    const scored = await scoreBatch(models, plan, { ...table, columns }, problems);
    await sinks.scored(await writer.write(batch, scored.added, scored.rejected));
    if (scored.rejected.size > 0) await sinks.rejects(await formatRejects(batch, scored.rejected));
    tally = mergeTallies(tally, scored.tally);
  }
  const { bytes, part } = await writer.end();
  await sinks.scored(bytes);
  return { tally, part };
}

/** A way to score all of a file. It feeds the sinks in row order. */
export type ScoreRows = (pass: Pass, sinks: Sinks) => Promise<{ tally: Tally; parts: ShardResult['part'][] }>;

export const inOnePiece: ScoreRows = async (pass, sinks) => {
  const { tally, part } = await scoreShard(pass, undefined, sinks);
  return { tally, parts: [part] };
};
