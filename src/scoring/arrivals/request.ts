import { forEachConcurrent } from '../../base/concurrency.js';
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count, quote } from '../../base/words.js';
import { checkName } from '../../job/names.js';
import type { Services } from '../../runtime/workflow.js';
import { type DataFile, findDataFiles } from '../../store/data-files.js';
import { getRun, newRunId, type RunRecord } from '../../store/runs.js';
import type { BlobInfo, Store } from '../../store/store.js';
import { isStorageUrl } from '../../store/urls.js';
import { arrivalRunId, INCOMING, workKeys } from '../run/keys.js';
import { type ManyOrder, PAGE_FILES, pageCount } from '../run/many-files.js';
import { type Order, openRun, type Pins, pinJob, pinsSchema } from '../run/order.js';
import { scoreFileWorkflow, scoreManyWorkflow } from '../workflow.js';
import { fileOf } from './arrival.js';
import { droppedName, isScorable } from './dropped-files.js';
import { unfinishedBlobs } from './unscored.js';

export interface ScoringRequest {
  /** A file or prefix in `incoming/<job>/`, or a storage URL. By default, the job's files that have no result yet. */
  path?: string;
  /** References, in place of the job's. */
  models?: string[];
  /** Score anew even what the same models have scored. Naming models does so too. */
  again?: boolean;
}

/** Starts one run, for a file or for many. Earlier results stay where they are. */
export async function startScoring(
  services: Services,
  jobName: string,
  { path, models, again = false }: ScoringRequest,
  trigger: string,
): Promise<RunRecord> {
  const { store, launcher } = services;
  const folder = `${INCOMING}${checkName(jobName, 'job')}/`;
  const named = models?.length ? models : undefined;
  const isRescore = again || named !== undefined;
  const { pins, since } = await pinJob(store, jobName, named);
  // An old file, or an old model, says nothing about what the champion meets today.
  pins.retrainOnDrift &&= !isRescore;
  const isCatchUp = path === undefined && !isRescore;
  const files = isCatchUp
    ? await collect(unfinishedBlobs(store, folder), (blob) => blob.modified.getTime() >= since)
    : await filesAt(services, folder, path ?? '');
  if (files.length > LIMITS.filesInRequest) {
    throw new UserError(
      `${quote(path ?? folder, 200)} holds more than ${count(LIMITS.filesInRequest, 'file')} to score, the limit of one request. Name a longer prefix.`,
      'too-large',
    );
  }

  const runId = newRunId('score');
  const isSingle = !isCatchUp && files.length === 1;
  const entries = files.map((file, i) => ({ runId: isSingle ? runId : `${runId}-${i + 1}`, file }));
  if (!isRescore) {
    await forEachConcurrent(entries, async (entry) => {
      const { name: key, etag } = entry.file;
      // Catching up never scores a file twice, even if its run began under another champion.
      const joined = isCatchUp ? arrivalRunId({ key, etag }) : await arrivalToJoin(store, entry.file, pins);
      entry.runId = joined ?? entry.runId;
    });
  }
  const start = async (workflow: string, input: Order | ManyOrder, subject: string) => {
    const { run, created } = await openRun(store, input, { trigger, subject });
    if (created || run.id === runId) await launcher.start(workflow, run.id, input);
    return run;
  };
  if (isSingle) return start(scoreFileWorkflow.name, { ...pins, ...entries[0] }, files[0].name);

  const many = { ...pins, runId, fileCount: files.length };
  await forEachConcurrent([...Array(pageCount(many)).keys()], (page) =>
    store.put(
      workKeys(runId).page(page),
      JSON.stringify(entries.slice(page * PAGE_FILES, (page + 1) * PAGE_FILES)),
    ),
  );
  return start(scoreManyWorkflow.name, many, path?.replace(/\?.*/, '') || folder);
}

/**
 * A request and the file's own arrival share one run, so a caller that uploads and then asks gets one result.
 * They part where that run came to nothing, or used other models or settings.
 */
async function arrivalToJoin(store: Store, file: DataFile, pins: Pins): Promise<string | undefined> {
  if (file.account !== 0 || droppedName(file.name)?.job !== pins.job) return undefined;
  const id = arrivalRunId({ key: file.name, etag: file.etag });
  const run = await getRun(store, id);
  if (!run) return id;
  const isAlike =
    JSON.stringify(pinsSchema.safeParse(run.input).data) === JSON.stringify(pinsSchema.parse(pins));
  return isAlike && run.state !== 'failed' && run.state !== 'cancelled' ? id : undefined;
}

async function filesAt(services: Services, folder: string, path: string): Promise<DataFile[]> {
  if (isStorageUrl(path)) return findDataFiles([path], services);
  const { store } = services;
  const prefix = path.startsWith(folder) ? path : folder + path;
  const exact = prefix.endsWith('/') ? undefined : await store.head(prefix);
  if (exact?.size) return [fileOf(exact)];
  // `2024/1` is that folder where there is one, and not `2024/10` too.
  const inFolder = prefix.endsWith('/') ? [] : await collect(store.list(`${prefix}/`), isScorable);
  const files = inFolder.length > 0 ? inFolder : await collect(store.list(prefix), isScorable);
  if (files.length > 0) return files;
  throw new UserError(`No file to score starts with ${quote(prefix, 200)}. Check the path.`, 'not-found');
}

/** It stops one file past the limit of a request. */
async function collect(
  blobs: AsyncIterable<BlobInfo>,
  isWanted: (blob: BlobInfo) => boolean,
): Promise<DataFile[]> {
  const files: DataFile[] = [];
  for await (const blob of blobs)
    if (isWanted(blob) && files.push(fileOf(blob)) > LIMITS.filesInRequest) break;
  return files;
}
