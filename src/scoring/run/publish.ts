// How a run ends. The first verdict to be stored stands, and whoever comes later carries out that one: rejects,
// result, receipt, record. Each of those writes is conditional, so any number of attempts, at once or after a
// crash, leave one of each.
import { z } from 'zod';
import { forEachConcurrent } from '../../base/concurrency.js';
import { announce } from '../../runtime/announce.js';
import type { StepContext } from '../../runtime/workflow.js';
import { getDocument, putDocument } from '../../store/documents.js';
import { claimCommit, finishRun } from '../../store/runs.js';
import { listAll, type Store } from '../../store/store.js';
import { failureReceipt, type Receipt, receiptSchema } from '../receipt.js';
import { commitOnce, stagedBlobSchema } from './blocks.js';
import { DRIFTED_JOBS, resultKeys, workKeys } from './keys.js';
import { isOpen, loadWork, type Order, settleWork } from './order.js';

type Context = Omit<StepContext, 'threads'>;

const verdictSchema = z.object({
  receipt: receiptSchema,
  scored: stagedBlobSchema.optional(),
  rejects: stagedBlobSchema.optional(),
});
export type Verdict = z.infer<typeof verdictSchema>;

export async function publish(context: Context, order: Order, proposed: Verdict): Promise<void> {
  const { store } = context;
  const verdict = await settleWork(store, workKeys(order.runId).verdict, verdictSchema, proposed);
  // Asked after the verdict is stored: a run that has ended may have had its first verdict cleaned away.
  if (!(await isOpen(store, order)) || !(await claimCommit(store, order.runId))) return;
  if (verdict.rejects) await commitOnce(store, verdict.rejects);
  if (verdict.scored) await commitOnce(store, verdict.scored);
  await conclude(context, order, verdict, verdict);
}

/** Ends a run whose work keeps failing. If it got as far as a verdict, that is carried out where it can be. */
export async function failFile(context: Context, order: Order, error: string): Promise<void> {
  const { store } = context;
  if (!(await isOpen(store, order))) return;
  const failure = { receipt: failureReceipt(order.file, order.models, error) };
  try {
    await publish(context, order, failure);
  } catch (fault) {
    const { scored, rejects } =
      (await getDocument(store, workKeys(order.runId).verdict, verdictSchema)) ?? {};
    if ((scored && (await store.head(scored.key))) || !(await claimCommit(store, order.runId))) throw fault;
    await conclude(context, order, failure, { scored, rejects });
  }
}

/** Writes the receipt. Where publishing was given up, what another attempt had published is withdrawn. */
async function conclude(
  context: Context,
  order: Order,
  verdict: Verdict,
  staged: Omit<Verdict, 'receipt'>,
): Promise<void> {
  const receipt = await writeReceipt(context.store, order, verdict);
  for (const file of ['scored', 'rejects'] as const) {
    const key = staged[file]?.key;
    if (key && !receipt.files?.[file]) await context.store.delete(key);
  }
  await endRun(context, order, receipt);
}

/** Gives the receipt that stands. */
async function writeReceipt(
  store: Store,
  order: Order,
  { receipt, scored, rejects }: Verdict,
): Promise<Receipt> {
  const files = { scored: scored?.key, rejects: rejects?.key, receipt: resultKeys(order).receipt };
  const full = { ...receipt, runId: order.runId, job: order.job, files };
  const won = await putDocument(store, files.receipt, full, { ifAbsent: true });
  return won ? full : loadWork(store, files.receipt, receiptSchema);
}

async function endRun(context: Context, order: Order, receipt: Receipt): Promise<void> {
  const { state, error, rows, models, drift, files } = receipt;
  if (order.retrainOnDrift && state === 'succeeded' && drift.drifted.length > 0)
    await context.store.put(DRIFTED_JOBS + order.job, order.runId);
  const details = { file: order.file.name, models, ...rows, drifted: drift.drifted, receipt: files?.receipt };
  await closeRun(context, order, { state, error, result: receipt }, details);
}

/** Ends the run's record. Only the attempt that does so announces it. */
export async function closeRun(
  context: Context,
  { runId, job }: Pick<Order, 'runId' | 'job'>,
  end: Parameters<typeof finishRun>[2],
  details: Record<string, unknown> = {},
): Promise<void> {
  const { ended } = await finishRun(context.store, runId, end);
  const { state, error } = end;
  if (ended)
    await announce(context, { event: 'dropscore.run', kind: 'score', job, runId, state, error, ...details });
  // What is left, the sweep removes.
  await removeWork(context.store, runId).catch(() => {});
}

export async function removeWork(store: Store, runId: string): Promise<void> {
  const blobs = await listAll(store, workKeys(runId).folder);
  await forEachConcurrent(blobs, ({ key }) => store.delete(key));
}
