import { UserError } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { count, quote } from '../../../base/words.js';
import { checkName } from '../../../job/names.js';
import { type DataFile, findDataFiles } from '../../../store/data-files.js';
import { newRunId, type RunRecord } from '../../../store/runs.js';
import type { BlobInfo } from '../../../store/store.js';
import { isStorageUrl } from '../../../store/urls.js';
import type { Services } from '../../workflow.js';
import { inLanes } from '../lanes.js';
import { arrivalRunId, INCOMING, workKeys } from '../run/keys.js';
import { type ManyOrder, PAGE_FILES, pageCount } from '../run/many-files.js';
import { type Order, openRun, pinJob } from '../run/order.js';
import { scoreFileWorkflow, scoreManyWorkflow } from '../run/workflows.js';
import { fileOf } from './arrival.js';
import { isScorable } from './dropped-files.js';
import { unscoredBlobs } from './unscored.js';

export interface ScoringRequest {
  /** A file or prefix in `incoming/<job>/`, or a storage URL. */
  path?: string;
  /** References, in place of the job's. */
  models?: string[];
}

/**
 * Starts one run for a file or for many. What a request names is scored anew, beside any earlier result.
 * A request that names neither path nor models takes the job's files that have no result yet.
 */
export async function startScoring(
  services: Services,
  jobName: string,
  { path, models }: ScoringRequest,
  trigger: string,
): Promise<RunRecord> {
  const { store, launcher } = services;
  const folder = `${INCOMING}${checkName(jobName, 'job')}/`;
  const named = models?.length ? models : undefined;
  const { pins, since } = await pinJob(store, jobName, named);
  const runId = newRunId('score');
  const isCatchUp = path === undefined && !named;
  const files = isCatchUp
    ? await collect(unscoredBlobs(store, folder), (blob) => blob.modified.getTime() >= since)
    : await filesAt(services, folder, path ?? '');
  if (!isCatchUp && files.length > LIMITS.filesInRequest) {
    throw new UserError(
      `${quote(path ?? folder, 200)} holds more than ${count(LIMITS.filesInRequest, 'file')}, the limit of one request. Name a longer prefix.`,
      'too-large',
    );
  }
  const shared = { ...pins, runId, retrainOnDrift: isCatchUp && pins.retrainOnDrift };
  const start = async (workflow: string, input: Order | ManyOrder, subject: string) => {
    const { run } = await openRun(store, input, { trigger, subject });
    await launcher.start(workflow, runId, input);
    return run;
  };
  if (!isCatchUp && files.length === 1)
    return start(scoreFileWorkflow.name, { ...shared, file: files[0] }, files[0].name);

  const many = { ...shared, fileCount: files.length };
  const entries = files.map((file, i) => ({
    runId: isCatchUp ? arrivalRunId({ key: file.name, etag: file.etag }) : `${runId}-${i + 1}`,
    file,
  }));
  await inLanes([...Array(pageCount(many)).keys()], (page) =>
    store.put(
      workKeys(runId).page(page),
      JSON.stringify(entries.slice(page * PAGE_FILES, (page + 1) * PAGE_FILES)),
    ),
  );
  return start(scoreManyWorkflow.name, many, path?.replace(/\?.*/, '') || folder);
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
