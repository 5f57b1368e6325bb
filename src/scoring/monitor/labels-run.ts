// The run of one file of late labels.

import { z } from 'zod';
import { UserError } from '../../base/errors.js';
import { count, quote } from '../../base/words.js';
import { openDataFile } from '../../dataset/open.js';
import type { Job } from '../../job/job.js';
import { addEntry } from '../../monitoring/inbox.js';
import {
  joinCountsSchema,
  labelSegmentSchema,
  readCountsSchema,
  readManifest,
} from '../../monitoring/manifest.js';
import type { StepContext } from '../../runtime/workflow.js';
import { dataFileSchema } from '../../store/data-files.js';
import { loadJob } from '../../store/jobs.js';
import { claimCommit, reportProgress } from '../../store/runs.js';
import type { Store } from '../../store/store.js';
import { refuseTableFile } from '../arrivals/dropped-tables.js';
import { closeRun } from '../publish.js';
import { isOpen, workFile } from '../run.js';
import { scoreKeptRequests } from './requests.js';

export const labelsRequestSchema = z.object({ runId: z.string(), job: z.string(), labels: dataFileSchema });
export type LabelsRequest = z.infer<typeof labelsRequestSchema>;

/** The `result` of a run of labels. */
export const labelsResultSchema = z.object({
  labels: readCountsSchema.extend(joinCountsSchema.shape),
  warnings: z.array(z.string()),
});
export type LabelsResult = z.infer<typeof labelsResultSchema>;

const readFile = workFile(
  'labels',
  z.object({ rows: readCountsSchema, segments: z.array(labelSegmentSchema), warnings: z.array(z.string()) }),
);

export async function loadJobWithId(store: Store, name: string): Promise<Job & { id: string }> {
  const job = await loadJob(store, name);
  if (job.id) return { ...job, id: job.id };
  throw new UserError(
    `The job ${quote(name)} has no "id", so labels cannot be joined to its predictions. Add "id: <the column that names a row>". Predictions are kept from then on; rescore earlier files to keep theirs.`,
  );
}

export async function joinLabelsFile(request: LabelsRequest, context: StepContext): Promise<void> {
  const { store } = context;
  const { runId, job, labels: file } = request;
  if (!(await isOpen(store, request))) return;
  const [{ readLabels }, { updateMonitoring }] = await Promise.all([
    import('../../monitoring/read-labels.js'),
    import('../../monitoring/update.js'),
  ]);
  let read = await readFile(store, runId).find();
  if (!read) {
    await reportProgress(store, runId, { stage: 'reading', total: 1 });
    await refuseTableFile(store, file);
    const source = await openDataFile(file, context);
    read = await readFile(store, runId).putOnce(
      await readLabels(store, await loadJobWithId(store, job), source, file.modified),
    );
  }
  if (!(await isOpen(store, request)) || !(await claimCommit(store, runId))) return;
  await reportProgress(store, runId, { stage: 'joining', total: 1 });
  await scoreKeptRequests(context, job);
  await addEntry(store, job, runId, { kind: 'labels', segments: read.segments });
  await updateMonitoring(context, job);
  const joined = (await readManifest(store, job)).applied[runId]?.joined;
  if (!joined)
    throw new Error('The labels wait behind other work, and will be joined when the timer next runs.');

  const { warnings, ...counts } = joined;
  const unmatched = `${count(counts.unmatched, 'label')} matched no kept prediction. They are kept, and count once their ids are scored.`;
  const result: LabelsResult = {
    labels: { ...read.rows, ...counts },
    warnings: [...read.warnings, ...(counts.unmatched > 0 ? [unmatched] : []), ...warnings],
  };
  await closeRun(context, request, { state: 'succeeded', result }, { file: file.name, ...result.labels });
}
