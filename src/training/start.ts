import { UserError } from '../base/errors.js';
import type { Job } from '../job/job.js';
import { runWorkflow } from '../runtime/in-process.js';
import type { Services, StepContext } from '../runtime/workflow.js';
import { loadJob } from '../store/jobs.js';
import { createRun, getRun, loadRun, newRunId, type Progress, type RunRecord } from '../store/runs.js';
import type { Store } from '../store/store.js';
import { jobFile } from './inputs.js';
import { IN_PROCESS, recoverTrainingRuns } from './recovery.js';
import { type TrainingResult, trainingResultSchema } from './result.js';
import { STAGES } from './steps.js';
import { trainingWorkflow } from './workflow.js';

/** Records a queued run of the job as it is now: a later edit of the job does not reach the run. */
export async function queueTraining(store: Store, job: Job, trigger: string, id = newRunId('train')) {
  const known = await getRun(store, id);
  if (known) return known;
  // The job comes first, since a run that is lost is found again by its work files.
  await jobFile.write({ store, runId: id }, job);
  return (await createRun(store, { id, kind: 'train', job: job.name, trigger, input: { runId: id } })).run;
}

/** Starts a stored job's training. Called again with the same `id`, it gives that run and starts no other. */
export async function startTraining(
  { store, launcher }: Services,
  jobName: string,
  trigger: 'http' | 'timer' | 'drift' | 'livy',
  id?: string,
): Promise<RunRecord> {
  const run = await queueTraining(store, await loadJob(store, jobName), trigger, id);
  if (run.state === 'queued') await launcher.start(trainingWorkflow.name, run.id, run.input);
  return run;
}

/** Trains in this process, by the same steps as the app. */
export async function trainInProcess(
  job: Job,
  context: StepContext,
  onProgress?: (progress: Progress & { runId: string }) => void,
): Promise<TrainingResult> {
  await recoverTrainingRuns(context, new Date());
  const { id: runId } = await queueTraining(context.store, job, IN_PROCESS);
  await runWorkflow(trainingWorkflow, { runId }, context, {
    onProgress: ({ step, done, total }) =>
      step in STAGES && onProgress?.({ stage: STAGES[step], done, total, runId }),
  });
  const { state, result, error } = await loadRun(context.store, runId);
  if (state === 'succeeded') return trainingResultSchema.parse(result);
  throw new UserError(error ?? `The run ${runId} was ${state}, and registered nothing.`);
}
