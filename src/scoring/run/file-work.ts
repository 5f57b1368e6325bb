// The work on one file in storage: plan it, stage each shard's blocks, and draw up the verdict.
import { z } from 'zod';
import { type ByteSource, memorySource, readBytes } from '../../base/byte-source.js';
import type { StepContext } from '../../runtime/workflow.js';
import { dataFileSchema, openDataFile } from '../../store/data-files.js';
import { getDocument } from '../../store/documents.js';
import { loadModel } from '../../store/load-model.js';
import { reportProgress } from '../../store/runs.js';
import { shardSchema } from '../../table/layout.js';
import { isCuttable, planShards, unpack, unpackedLayout } from '../../table/read.js';
import { type PassPlan, passPlanSchema, planPass } from '../pass/plan.js';
import { pieceSizes } from './blocks.js';
import { workKeys } from './keys.js';
import { isOpen, loadWork, type Order, settleWork } from './order.js';
import { publish } from './publish.js';
import { drawVerdict, stagedShardSchema, stageShard } from './stage.js';

/** A file this small is fetched once, and not range by range. */
const HELD_BYTES = 2 ** 20;
/** How many times over a compressed table is taken to grow, in judging whether it is small. */
const USUAL_COMPRESSION = 8;
const READ_AT_ONCE = 16;

const cutSchema = z.object({
  plan: passPlanSchema,
  /** What the shards are ranges of: the input, or its unpacked copy. */
  file: dataFileSchema,
  shards: z.array(shardSchema),
  blockBytes: z.int(),
});

const loadModels = ({ models }: Order, { store }: StepContext) =>
  Promise.all(models.map((ref) => loadModel(store, ref)));

/** Cuts a large file, and gives its number of shards. A small file is scored and published here and now. */
export async function beginFile(order: Order, context: StepContext): Promise<number | null> {
  const { store, environment } = context;
  const { runId, file } = order;
  if (!(await isOpen(store, order))) return null;
  const mayBeCut = file.size > environment.shardBytes / USUAL_COMPRESSION;
  const known = mayBeCut && (await getDocument(store, workKeys(runId).plan, cutSchema));
  if (known) return known.shards.length;

  await reportProgress(store, runId, { stage: 'reading', total: 1 });
  const models = await loadModels(order, context);
  const source = await held(await openDataFile(file, context));
  const plan = await planPass(models, source, order.options);
  if (file.size * (isCuttable(plan.output.input) ? 1 : USUAL_COMPRESSION) > environment.shardBytes) {
    const cut = await cutFile(order, source, plan, context);
    return (await settleWork(store, workKeys(runId).plan, cutSchema, cut)).shards.length;
  }
  const pass = { source, models: models.map(({ model }) => model), plan };
  const { blockBytes } = pieceSizes(file.size, environment.shardBytes);
  const whole = await stageShard(store, order, pass, { index: 0, blockBytes });
  await publish(context, order, await drawVerdict(store, order, models, plan, [whole]));
  return null;
}

async function held(source: ByteSource): Promise<ByteSource> {
  return source.size > HELD_BYTES ? source : memorySource(source.name, await readBytes(source));
}

async function cutFile(order: Order, input: ByteSource, plan: PassPlan, context: StepContext) {
  const { store, environment } = context;
  let { file } = order;
  let layout = plan.output.input;
  if (!isCuttable(layout)) {
    const key = workKeys(order.runId).unpacked;
    if (!(await store.head(key))) await store.put(key, unpack(input, layout), { ifAbsent: true });
    const copy = await store.head(key);
    if (!copy) throw new Error(`The work file ${key} is gone.`);
    file = { ...file, name: key, account: 0, size: copy.size, etag: copy.etag };
    layout = unpackedLayout(layout);
  }
  const { shardBytes, blockBytes } = pieceSizes(file.size, environment.shardBytes);
  const shards = await planShards(await openCut(order, file, context), layout, shardBytes);
  return { plan: { ...plan, output: { ...plan.output, input: layout } }, file, shards, blockBytes };
}

/** Messages name the user's file, also when its copy is read. */
async function openCut(order: Order, file: Order['file'], context: StepContext): Promise<ByteSource> {
  return { ...(await openDataFile(file, context)), name: order.file.name };
}

/** Scores one shard, unless an earlier delivery has. */
export async function scoreFileShard(order: Order, index: number, context: StepContext): Promise<void> {
  const { store } = context;
  const keys = workKeys(order.runId);
  if (!(await isOpen(store, order))) return;
  const { plan, file, shards, blockBytes } = await loadWork(store, keys.plan, cutSchema);
  if (!(await store.head(keys.shard(index)))) {
    const models = (await loadModels(order, context)).map(({ model }) => model);
    const pass = { source: await openCut(order, file, context), models, plan };
    const staged = await stageShard(store, order, pass, { index, shard: shards[index], blockBytes });
    await store.put(keys.shard(index), JSON.stringify(staged), { ifAbsent: true });
  }
  await reportProgress(store, order.runId, { stage: 'scoring', total: shards.length, part: index });
}

/** Publishes a file whose shards are all scored. */
export async function finishFile(order: Order, context: StepContext): Promise<void> {
  const { store } = context;
  const keys = workKeys(order.runId);
  if (!(await isOpen(store, order))) return;
  const { plan, shards } = await loadWork(store, keys.plan, cutSchema);
  async function* staged() {
    for (let first = 0; first < shards.length; first += READ_AT_ONCE) {
      const some = shards.slice(first, first + READ_AT_ONCE);
      yield* await Promise.all(some.map((_, i) => loadWork(store, keys.shard(first + i), stagedShardSchema)));
    }
  }
  await publish(
    context,
    order,
    await drawVerdict(store, order, await loadModels(order, context), plan, staged()),
  );
}
