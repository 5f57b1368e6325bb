import { z } from 'zod';
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { checked } from '../../base/schema-issues.js';
import { checkName, referenceSchema } from '../../job/names.js';
import { listJobNames, loadJob } from '../../store/jobs.js';
import { runViewSchema } from '../../store/runs.js';
import type { Store } from '../../store/store.js';
import { startScoring } from '../../workflows/scoring/index.js';
import { startTraining } from '../../workflows/training/start.js';
import { bodyChunks, readJson } from '../body.js';
import { JSON_TYPE, json, type Operation } from '../operation.js';
import { runResponse } from '../polling.js';

const jobSummarySchema = z.object({
  name: z.string(),
  task: z.string().optional(),
  label: z.string().optional(),
  data: z.array(z.string()).optional(),
  retrain: z.string().optional(),
  error: z.string().optional().describe('What is wrong with the job file, in place of the rest.'),
});
export type JobSummary = z.infer<typeof jobSummarySchema>;

const scoreSchema = z.strictObject({
  path: z
    .string()
    .optional()
    .describe("A file or prefix in the job's folder of `incoming`, or a storage URL."),
  models: z.array(referenceSchema).min(1).optional().describe("In place of the job's own."),
});
const dropSchema = z.object({
  path: z.string().min(1).describe("The file's name in the job's folder of `incoming`."),
});
const started = { 202: json('The run; poll `Location`.', runViewSchema) };

export const jobOperations: Operation[] = [
  {
    name: 'listJobs',
    method: 'GET',
    path: '/api/jobs',
    summary: 'Lists the jobs.',
    answers: { 200: json('Every job.', z.object({ jobs: z.array(jobSummarySchema) })) },
    async handle({ services: { store } }) {
      const names = await listJobNames(store);
      return Response.json({ jobs: await Promise.all(names.map((name) => summarize(store, name))) });
    },
  },
  {
    name: 'trainJob',
    method: 'POST',
    path: '/api/jobs/{job}/train',
    summary: 'Starts training.',
    answers: started,
    handle: async (call) =>
      runResponse(call, await startTraining(call.services, call.params.job, 'http'), { justStarted: true }),
  },
  {
    name: 'scoreJob',
    method: 'POST',
    path: '/api/jobs/{job}/score',
    summary: "Starts scoring stored files: by default the job's files that have no result yet.",
    body: { [JSON_TYPE]: scoreSchema },
    answers: started,
    async handle(call) {
      const run = await startScoring(
        call.services,
        call.params.job,
        await readJson(call.request, scoreSchema),
        'http',
      );
      return runResponse(call, run, { justStarted: true });
    },
  },
  {
    name: 'dropFile',
    method: 'POST',
    path: '/api/jobs/{job}/files',
    summary: "Puts the body in the job's folder of `incoming`, and starts scoring it.",
    query: dropSchema,
    body: { 'application/octet-stream': null },
    answers: started,
    async handle(call) {
      const { request, params, services } = call;
      const { path } = checked(dropSchema, call.query, 'The query');
      await services.store.put(
        `incoming/${checkName(params.job, 'job')}/${path}`,
        bodyChunks(request, LIMITS.requestBytes),
      );
      return runResponse(call, await startScoring(services, params.job, { path }, 'http'), {
        justStarted: true,
      });
    },
  },
];

async function summarize(store: Store, name: string): Promise<JobSummary> {
  try {
    return jobSummarySchema.parse(await loadJob(store, name));
  } catch (error) {
    if (error instanceof UserError) return { name, error: error.message };
    throw error;
  }
}
