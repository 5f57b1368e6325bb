// The work on one file in storage: plan it, stage each shard's blocks, and commit them.

import { z } from 'zod';
import type { ByteSource } from '../../base/byte-source.js';
import { prefetch } from '../../base/concurrency.js';
import { openDataFile, pathColumnsOf } from '../../dataset/open.js';
import { predictionSegmentSchema } from '../../monitoring/manifest.js';
import type { StepContext } from '../../runtime/workflow.js';
import { dataFileSchema } from '../../store/data-files.js';
import { type LoadedModel, loadModel } from '../../store/load-model.js';
import { reportCallDone, reportProgress } from '../../store/runs.js';
import type { Store } from '../../store/store.js';
import { type Shard, shardSchema, type TextLayout } from '../../table/layout.js';
import { isSplittable, planShards, unpack, unpackedLayout } from '../../table/read.js';
import { REJECTS_HEADER } from '../../table/rejects.js';
import {
  cutRange,
  isCutInRanges,
  joinRanges,
  rangeCountOf,
  rowStartsSchema,
} from '../../table/text/cut-ranges.js';
import { frameOutput } from '../../table/write.js';
import { refuseTableFile } from '../arrivals/dropped-tables.js';
import { resultKeys, workFolder } from '../keys.js';
import { planMonitor } from '../monitor/plan.js';
import { historyOf, shardMonitor } from '../monitor/shard.js';
import { type CommitPlan, publish } from '../publish.js';
import { buildReceipt } from '../receipt.js';
import { isOpen, type ScoreFileRequest, workFile } from '../run.js';
import { blockWriter, frameBlocks, shardAndBlockSizes } from './blocks.js';
import { planScoring, type ScoringPlan, scoringPlanSchema } from './plan.js';
import { type ScoringTask, scoreShard } from './score-shard.js';
import { EMPTY_STATS, mergeStats, statsSchema } from './stats.js';

/** How many times over a compressed table is taken to grow, in judging whether it is small. */
const USUAL_COMPRESSION = 8;
const READ_AT_ONCE = 16;

const filePlanSchema = z.object({
  plan: scoringPlanSchema,
  /** What the shards are ranges of: the input, or its unpacked copy. */
  file: dataFileSchema,
  shards: z.array(shardSchema),
  blockBytes: z.int(),
});
const planFile = workFile('plan', filePlanSchema);
/** The plan of a text file whose row boundaries are still to be found, and what each of its byte ranges holds. */
const uncutFile = workFile('uncut', filePlanSchema.omit({ shards: true }).extend({ shardBytes: z.int() }));
const rangeFile = workFile('range', z.object({ starts: rowStartsSchema }));

/** With `rangeCount`, the shards are known only after `cutFileRange` and `joinFileRanges`. Null: nothing is left to do. */
export interface Begun {
  shardCount: number | null;
  rangeCount?: number;
}

/** A scored shard, and the ids of its blocks in the two files. */
const stagedShardSchema = z.object({
  /** The name that stored work files use. */
  tally: statsSchema,
  part: z.json().optional(),
  scored: z.array(z.string()),
  rejects: z.array(z.string()),
  predictions: z.array(predictionSegmentSchema).optional(),
});
type StagedShard = z.infer<typeof stagedShardSchema>;
const shardFile = workFile('shard', stagedShardSchema);

const loadModels = ({ models }: ScoreFileRequest, { store }: StepContext) =>
  Promise.all(models.map((ref) => loadModel(store, ref)));

/** Shards a large file. A small file is scored and published at once. */
export async function beginFile(request: ScoreFileRequest, context: StepContext): Promise<Begun> {
  const { store, environment } = context;
  const { runId, file } = request;
  if (!(await isOpen(store, request))) return { shardCount: null };
  const mayBeSharded = file.size > environment.shardBytes / USUAL_COMPRESSION;
  const known = mayBeSharded && (await planFile(store, runId).find());
  if (known) return { shardCount: known.shards.length };

  await reportProgress(store, runId, { stage: 'reading', total: 1 });
  const models = await loadModels(request, context);
  await refuseTableFile(store, file);
  const source = await openDataFile(file, context);
  const plan = await planScoring(models, source, request.options);
  const { input: layout } = plan.output;
  const names = [...layout.columns, ...pathColumnsOf({ source, layout }).map(({ name }) => name)];
  plan.monitor = request.monitor && (await planMonitor(store, request.monitor, models, names));
  if (file.size * (isSplittable(plan.output.input) ? 1 : USUAL_COMPRESSION) > environment.shardBytes) {
    return shardInput(request, source, plan, context);
  }
  const task = { source, models: models.map(({ model }) => model), plan };
  const { blockBytes } = shardAndBlockSizes(file.size, environment.shardBytes);
  const whole = await stageShard(store, request, task, { index: 0, blockBytes });
  await publish(context, request, await planCommit(store, request, models, plan, [whole]));
  return { shardCount: null };
}

async function shardInput(
  request: ScoreFileRequest,
  input: ByteSource,
  plan: ScoringPlan,
  context: StepContext,
): Promise<Begun> {
  const { store, environment } = context;
  let { file } = request;
  let layout = plan.output.input;
  if (!isSplittable(layout)) {
    const key = `${workFolder(request.runId)}unpacked`;
    if (!(await store.head(key))) await store.put(key, unpack(input, layout), { ifAbsent: true });
    const copy = await store.head(key);
    if (!copy) throw new Error(`The work file ${key} is gone.`);
    file = { ...file, name: key, account: 0, size: copy.size, etag: copy.etag };
    layout = unpackedLayout(layout);
  }
  const { shardBytes, blockBytes } = shardAndBlockSizes(file.size, environment.shardBytes);
  const source = await openSharded(request, file, context);
  const sharded = { plan: { ...plan, output: { ...plan.output, input: layout } }, file, blockBytes };
  const cutting = { source, layout, shardBytes };
  if (isCutInRanges(cutting)) {
    const uncut = await uncutFile(store, request.runId).putOnce({ ...sharded, shardBytes });
    return { shardCount: null, rangeCount: rangeCountOf({ ...cutting, shardBytes: uncut.shardBytes }) };
  }
  const shards = await planShards(source, layout, shardBytes);
  return { shardCount: (await planFile(store, request.runId).putOnce({ ...sharded, shards })).shards.length };
}

async function openCutting(request: ScoreFileRequest, context: StepContext) {
  const { shardBytes, ...sharded } = await uncutFile(context.store, request.runId).load();
  const source = await openSharded(request, sharded.file, context);
  return { sharded, source, layout: sharded.plan.output.input as TextLayout, shardBytes };
}

export async function cutFileRange(
  request: ScoreFileRequest,
  range: number,
  context: StepContext,
): Promise<void> {
  if (!(await isOpen(context.store, request))) return;
  const starts = await cutRange(await openCutting(request, context), range);
  await rangeFile(context.store, request.runId, range).put({ starts });
}

/** Gives the number of shards. */
export async function joinFileRanges(
  request: ScoreFileRequest,
  context: StepContext,
): Promise<number | null> {
  const { store } = context;
  if (!(await isOpen(store, request))) return null;
  const cutting = await openCutting(request, context);
  const shards = await joinRanges(
    cutting,
    async (range) => (await rangeFile(store, request.runId, range).load()).starts,
  );
  return (await planFile(store, request.runId).putOnce({ ...cutting.sharded, shards })).shards.length;
}

/** Messages name the user's file, also when its copy is read. */
async function openSharded(
  request: ScoreFileRequest,
  file: ScoreFileRequest['file'],
  context: StepContext,
): Promise<ByteSource> {
  return { ...(await openDataFile(file, context)), name: request.file.name };
}

/** Scores one shard, unless an earlier delivery has. */
export async function scoreFileShard(
  request: ScoreFileRequest,
  index: number,
  context: StepContext,
): Promise<void> {
  const { store } = context;
  if (!(await isOpen(store, request))) return;
  const { plan, file, shards, blockBytes } = await planFile(store, request.runId).load();
  const done = shardFile(store, request.runId, index);
  if (!(await done.exists())) {
    const models = (await loadModels(request, context)).map(({ model }) => model);
    const task = { source: await openSharded(request, file, context), models, plan };
    const staged = await stageShard(store, request, task, { index, shard: shards[index], blockBytes });
    await done.put(staged, { ifAbsent: true });
  }
  await reportCallDone(store, request.runId, { stage: 'scoring', total: shards.length, position: index });
}

/** Publishes a file whose shards are all scored. */
export async function finishFile(request: ScoreFileRequest, context: StepContext): Promise<void> {
  const { store } = context;
  if (!(await isOpen(store, request))) return;
  const { plan, shards } = await planFile(store, request.runId).load();
  const staged = prefetch([...shards.keys()], READ_AT_ONCE, (index) =>
    shardFile(store, request.runId, index).load(),
  );
  const models = await loadModels(request, context);
  await publish(context, request, await planCommit(store, request, models, plan, staged));
}

const REJECTS_TYPE = 'text/tab-separated-values; charset=utf-8';

/** Scores into uncommitted blocks, which no reader sees. */
async function stageShard(
  store: Store,
  request: ScoreFileRequest,
  task: ScoringTask,
  { index, shard, blockBytes }: { index: number; shard?: Shard; blockBytes: number },
): Promise<StagedShard> {
  const keys = resultKeys(request);
  const scored = blockWriter(store, keys.scored(task.plan.output.extension), `shard ${index}`, blockBytes);
  const rejects = blockWriter(store, keys.rejects, `shard ${index}`, blockBytes);
  const monitor = task.plan.monitor && shardMonitor(store, request.job, task.plan.monitor);
  const { stats, part } = await scoreShard({ ...task, monitor }, shard, {
    scored: scored.write,
    rejects: rejects.write,
  });
  return {
    tally: stats,
    part,
    scored: await scored.end(),
    rejects: await rejects.end(),
    predictions: await monitor?.end(),
  };
}

/** Adds up the shards, in order, and says what to publish. A file that fails still gets its rejects. */
async function planCommit(
  store: Store,
  request: ScoreFileRequest,
  models: readonly LoadedModel[],
  plan: ScoringPlan,
  staged: AsyncIterable<StagedShard> | Iterable<StagedShard>,
): Promise<CommitPlan> {
  const shards: Omit<StagedShard, 'tally'>[] = [];
  let total = EMPTY_STATS;
  for await (const { tally: stats, ...shard } of staged) {
    total = mergeStats(total, stats);
    shards.push(shard);
  }
  const keys = resultKeys(request);
  const commit: CommitPlan = { receipt: buildReceipt(request.file, models, plan, request.options, total) };
  if (total.rejected > 0) {
    const blob = {
      key: keys.rejects,
      blocks: shards.flatMap(({ rejects }) => rejects),
      contentType: REJECTS_TYPE,
    };
    commit.rejects = await frameBlocks(store, blob, { head: Buffer.from(REJECTS_HEADER) });
  }
  if (commit.receipt.state === 'succeeded') {
    const { extension, contentType } = plan.output;
    const blob = { key: keys.scored(extension), blocks: shards.flatMap(({ scored }) => scored), contentType };
    const parts = shards.map(({ part }) => part);
    commit.scored = await frameBlocks(store, blob, await frameOutput(plan.output, parts));
    commit.history = {
      driftThreshold: request.options.driftThreshold,
      models: historyOf(request.models, plan.monitor, total),
      segments: shards.flatMap(({ predictions = [] }) => predictions),
    };
  }
  return commit;
}
