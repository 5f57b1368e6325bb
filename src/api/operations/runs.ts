import { z } from 'zod';
import { UserError } from '../../base/errors.js';
import { checked } from '../../base/schema-issues.js';
import { cancel } from '../../runtime/manage.js';
import { receiptSchema } from '../../scoring/receipt.js';
import { listRuns, loadRun, runViewSchema, viewOf } from '../../store/runs.js';
import { download } from '../download.js';
import { json, type Operation } from '../operation.js';
import { runResponse } from '../polling.js';

const querySchema = z.object({
  job: z.string().optional(),
  kind: runViewSchema.shape.kind.optional(),
  limit: z.coerce.number().int().min(1).max(500).default(50),
});
const fileSchema = z.object({ file: z.enum(['scored', 'rejects', 'receipt']) });

export const runOperations: Operation[] = [
  {
    name: 'listRuns',
    method: 'GET',
    path: '/api/runs',
    summary: 'Lists the latest runs, newest first.',
    query: querySchema,
    answers: { 200: json('The runs.', z.object({ runs: z.array(runViewSchema) })) },
    async handle({ query, services }) {
      const runs = await listRuns(services.store, checked(querySchema, query, 'The query'));
      return Response.json({ runs: runs.map(viewOf) });
    },
  },
  {
    name: 'getRun',
    method: 'GET',
    path: '/api/runs/{id}',
    summary: "A run's state, progress and result.",
    answers: {
      200: json('It has ended: see `state`.', runViewSchema),
      202: json('It is queued or running.', runViewSchema),
    },
    handle: async (call) => runResponse(call, await loadRun(call.services.store, call.params.id)),
  },
  {
    name: 'cancelRun',
    method: 'DELETE',
    path: '/api/runs/{id}',
    summary: 'Cancels a run, which then publishes nothing.',
    answers: { 200: json('The cancelled run.', runViewSchema) },
    handle: async ({ params, services }) => Response.json(viewOf(await cancel(services, params.id))),
  },
  {
    name: 'getRunFile',
    method: 'GET',
    path: '/api/runs/{id}/{file}',
    summary: "Downloads a scoring run's `scored` file, `rejects` or `receipt`.",
    answers: {
      200: {
        description: 'The file.',
        content: { 'application/octet-stream': null, 'application/json': receiptSchema },
      },
    },
    async handle({ params, services: { store } }) {
      const { file } = checked(fileSchema, params, 'The path');
      const run = await loadRun(store, params.id);
      const key = receiptSchema.safeParse(run.result).data?.files?.[file];
      if (!key) throw new UserError(`The run ${run.id} (${run.state}) has no ${file} file.`, 'not-found');
      return download(store, key);
    },
  },
];
