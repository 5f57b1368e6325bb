// The two workflows of monitoring, and what starts them.
import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { forEachConcurrent } from '../../base/concurrency.js';
import { messageOf, UserError } from '../../base/errors.js';
import { jobsWithNewWork } from '../../monitoring/inbox.js';
import type { WorkflowDefinition } from '../../runtime/workflow.js';
import { call, defineStep, defineWorkflow, type Services, type Step } from '../../runtime/workflow.js';
import { createRun, getRun, type RunRecord } from '../../store/runs.js';
import type { BlobInfo } from '../../store/store.js';
import { fileOf, LABELS, labelsRunId } from '../keys.js';
import { closeRun } from '../publish.js';
import { markerFile } from '../run.js';
import { joinLabelsFile, labelsRequestSchema, loadJobWithId } from './labels-run.js';
import { scoreKeptRequests } from './requests.js';

const jobSchema = z.object({ job: z.string() });

export const labelsWorkflow = defineWorkflow({
  name: 'joinLabels',
  input: labelsRequestSchema,
  *run(request) {
    try {
      yield* call(joinLabelsStep, request);
    } catch (error) {
      yield* call(failLabelsStep, { request, error: messageOf(error) });
    }
  },
});

/** Brings a job's history up to date with what has been scored. */
const monitorWorkflow = defineWorkflow({
  name: 'monitorJob',
  input: jobSchema,
  *run(job) {
    yield* call(scoreRequestsStep, job);
    yield* call(updateStep, job);
  },
});

const joinLabelsStep = defineStep({
  name: 'labelsJoin',
  input: labelsRequestSchema,
  heavy: true,
  run: joinLabelsFile,
});

const failLabelsStep = defineStep({
  name: 'labelsFail',
  input: z.object({ request: labelsRequestSchema, error: z.string() }),
  run: ({ request, error }, context) =>
    closeRun(context, request, { state: 'failed', error }, { file: request.labels.name }),
});

const scoreRequestsStep = defineStep({
  name: 'monitorScoreRequests',
  input: jobSchema,
  heavy: true,
  run: ({ job }, context) => scoreKeptRequests(context, job),
});

const updateStep = defineStep({
  name: 'monitorUpdate',
  input: jobSchema,
  heavy: true,
  run: async ({ job }, context) =>
    (await import('../../monitoring/update.js')).updateMonitoring(context, job),
});

export const workflows: WorkflowDefinition[] = [labelsWorkflow, monitorWorkflow];
export const steps: Step[] = [joinLabelsStep, failLabelsStep, scoreRequestsStep, updateStep];

/** The timer's round. A job with nothing new costs nothing. */
export async function startDueMonitoring({ store, launcher }: Services): Promise<void> {
  await forEachConcurrent(await jobsWithNewWork(store), (job) =>
    launcher.start(monitorWorkflow.name, `monitor-${job}`, { job }),
  );
}

/** Starts the run of this version of a file in `labels/<job>/`, unless it has one. */
export async function startLabelsRun(
  { store, launcher }: Services,
  blob: BlobInfo,
  trigger: string,
): Promise<RunRecord> {
  const input = { runId: labelsRunId(blob), job: blob.key.split('/')[1], labels: fileOf(blob) };
  const known = await getRun(store, input.runId);
  if (known) return known;
  await markerFile(store, input.runId).put({ restarts: 0 }, { ifAbsent: true });
  const { run, created } = await createRun(store, {
    id: input.runId,
    kind: 'labels',
    job: input.job,
    trigger,
    subject: blob.key,
    input,
  });
  if (created) await launcher.start(labelsWorkflow.name, run.id, input);
  return run;
}

/** Stores labels under a name of their own, and starts their run. `extension` hints at their format. */
export async function sendLabels(
  services: Services,
  job: string,
  { content, extension }: { content: Uint8Array | AsyncIterable<Uint8Array>; extension: string },
  trigger: string,
): Promise<RunRecord> {
  const { store } = services;
  await loadJobWithId(store, job);
  const time = new Date().toISOString();
  const key = `${LABELS}${job}/${time.replace(/[-:.]/g, '')}-${randomBytes(4).toString('hex')}${extension}`;
  await store.put(key, content);
  const blob = await store.head(key);
  if (blob?.size) return startLabelsRun(services, blob, trigger);
  await store.delete(key);
  throw new UserError('The labels are empty. Send a table with the id column and the label.');
}
