// How a run ends. The first commit plan to be stored is the one that every attempt carries out: rejects, result,
// receipt, record. Each write is conditional, so concurrent and repeated attempts leave one of each.

import { z } from 'zod';
import { forEachConcurrent } from '../base/concurrency.js';
import { addEntry, scoredEntrySchema } from '../monitoring/inbox.js';
import { announce } from '../runtime/announce.js';
import type { StepContext } from '../runtime/workflow.js';
import { getDocument, putDocument } from '../store/documents.js';
import { claimCommit, finishRun } from '../store/runs.js';
import { listAll, type Store } from '../store/store.js';
import { finishFoldersOf } from './folder-receipt.js';
import { arrivalRunId, DRIFTED_JOBS, resultKeys, workFolder } from './keys.js';
import { failureReceipt, type Receipt, receiptSchema } from './receipt.js';
import { isOpen, type ScoreFileRequest, workFile } from './run.js';
import { commitOnce, stagedBlobSchema } from './shards/blocks.js';

type Context = Omit<StepContext, 'threads'>;

const commitPlanSchema = z.object({
  receipt: receiptSchema,
  scored: stagedBlobSchema.optional(),
  rejects: stagedBlobSchema.optional(),
  history: scoredEntrySchema.pick({ driftThreshold: true, models: true, segments: true }).optional(),
});
export type CommitPlan = z.infer<typeof commitPlanSchema>;
const commitPlanFile = workFile('verdict', commitPlanSchema);

export async function publish(
  context: Context,
  request: ScoreFileRequest,
  proposed: CommitPlan,
): Promise<void> {
  const { store } = context;
  const commit = await commitPlanFile(store, request.runId).putOnce(proposed);
  // Asked after the plan is stored: a run that has ended may have had its first plan deleted.
  if (!(await isOpen(store, request)) || !(await claimCommit(store, request.runId))) return;
  if (commit.rejects) await commitOnce(store, commit.rejects);
  if (commit.scored) await commitOnce(store, commit.scored);
  await finishWithReceipt(context, request, commit, commit);
}

/** Ends a run whose work keeps failing. If it got as far as a commit plan, that is carried out where it can be. */
export async function failFile(context: Context, request: ScoreFileRequest, error: string): Promise<void> {
  const { store } = context;
  if (!(await isOpen(store, request))) return;
  const failure = { receipt: failureReceipt(request.file, request.models, error) };
  try {
    await publish(context, request, failure);
  } catch (fault) {
    const { scored, rejects } = (await commitPlanFile(store, request.runId).find()) ?? {};
    if ((scored && (await store.head(scored.key))) || !(await claimCommit(store, request.runId))) throw fault;
    await finishWithReceipt(context, request, failure, { scored, rejects });
  }
}

/** Writes the receipt and the job's history. Where publishing was given up, what another attempt had published is deleted. */
async function finishWithReceipt(
  context: Context,
  request: ScoreFileRequest,
  commit: CommitPlan,
  staged: Omit<CommitPlan, 'receipt'>,
): Promise<void> {
  const receipt = await writeReceipt(context.store, request, commit);
  for (const file of ['scored', 'rejects'] as const) {
    const key = staged[file]?.key;
    if (key && !receipt.files?.[file]) await context.store.delete(key);
  }
  const isScored = receipt.state === 'succeeded';
  await addEntry(context.store, request.job, request.runId, {
    kind: isScored ? 'file' : 'failed-file',
    at: receipt.finishedAt,
    rows: isScored ? receipt.rows.scored : 0,
    rejected: receipt.rows.rejected,
    ...((isScored && staged.history) || { models: [], segments: [] }),
  });
  await endRun(context, request, receipt);
  // If this fails, the sweep finds the folder without a receipt.
  if (request.runId === arrivalRunId({ key: request.file.name, etag: request.file.etag }))
    await finishFoldersOf(context.store, request.file.name).catch(() => {});
}

/** Gives the receipt that is stored. */
async function writeReceipt(
  store: Store,
  request: ScoreFileRequest,
  { receipt, scored, rejects }: CommitPlan,
): Promise<Receipt> {
  const files = { scored: scored?.key, rejects: rejects?.key, receipt: resultKeys(request).receipt };
  const full = { ...receipt, runId: request.runId, job: request.job, files };
  const won = await putDocument(store, files.receipt, full, { ifAbsent: true });
  return (!won && (await getDocument(store, files.receipt, receiptSchema))) || full;
}

export async function endRun(
  context: Context,
  request: Omit<ScoreFileRequest, 'file'>,
  receipt: Receipt,
): Promise<void> {
  const { state, error, rows, models, drift, files } = receipt;
  if (request.retrainOnDrift && state === 'succeeded' && drift.drifted.length > 0)
    await context.store.put(DRIFTED_JOBS + request.job, request.runId);
  const details = {
    file: receipt.source.name,
    models,
    ...rows,
    drifted: drift.drifted,
    receipt: files?.receipt,
  };
  await closeRun(context, request, { state, error, result: receipt }, details);
}

/** Ends the run's record. Only the attempt that does so announces it. */
export async function closeRun(
  context: Context,
  { runId, job }: Pick<ScoreFileRequest, 'runId' | 'job'>,
  end: Parameters<typeof finishRun>[2],
  details: Record<string, unknown> = {},
): Promise<void> {
  const { ended, run } = await finishRun(context.store, runId, end);
  const { state, error } = end;
  if (ended)
    await announce(context, { event: 'dropscore.run', kind: run.kind, job, runId, state, error, ...details });
  // What is left, the sweep removes.
  await removeWork(context.store, runId).catch(() => {});
}

export async function removeWork(store: Store, runId: string): Promise<void> {
  const blobs = await listAll(store, workFolder(runId));
  await forEachConcurrent(blobs, ({ key }) => store.delete(key));
}
