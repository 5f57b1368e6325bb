// A request for many files is one run to poll. Each file still gets a run, a result and a receipt of its own.
import { z } from 'zod';
import { count, quote } from '../base/words.js';
import type { StepContext } from '../runtime/workflow.js';
import { dataFileSchema } from '../store/data-files.js';
import { loadRun, reportProgress } from '../store/runs.js';
import { closeRun } from './publish.js';
import { receiptSchema } from './receipt.js';
import {
  fileRequestSchema,
  isOpen,
  openRun,
  pinnedJobSchema,
  type ScoreFileRequest,
  workFile,
} from './run.js';

export const PAGE_FILES = 32;

export const manyRequestSchema = pinnedJobSchema.extend({ runId: z.string(), fileCount: z.int() });
export type ScoreManyRequest = z.infer<typeof manyRequestSchema>;

/** The files are listed in work files, a page each, and not in the workflow's history. */
export const pageFile = workFile('page', z.array(z.object({ runId: z.string(), file: dataFileSchema })));

/** The `result` of a run of many files. */
export const manyResultSchema = z.object({
  files: z.array(
    z.object({
      name: z.string(),
      runId: z.string(),
      state: z.string(),
      error: z.string().optional(),
      scored: z.string().optional(),
    }),
  ),
  rows: receiptSchema.shape.rows,
});

export const pageCount = ({ fileCount }: ScoreManyRequest): number => Math.ceil(fileCount / PAGE_FILES);

/** Records the runs of one page's files, and gives their requests. Null once the parent run has been cancelled. */
export async function openPage(
  many: ScoreManyRequest,
  page: number,
  { store }: StepContext,
): Promise<ScoreFileRequest[] | null> {
  const { runId: parent, fileCount, ...pinned } = many;
  if (!(await isOpen(store, many))) return null;
  const { trigger } = await reportProgress(store, parent, {
    stage: 'scoring',
    done: page * PAGE_FILES,
    total: fileCount,
  });
  const entries = await pageFile(store, parent, page).load();
  return Promise.all(
    entries.map(async (entry) => {
      const request: ScoreFileRequest = { ...pinned, ...entry, parent };
      const { run } = await openRun(store, request, { trigger, subject: entry.file.name });
      return fileRequestSchema.parse(run.input);
    }),
  );
}

/** Ends the parent run. It has failed if any of its files was not scored. */
export async function finishMany(many: ScoreManyRequest, context: StepContext): Promise<void> {
  const { store } = context;
  if (!(await isOpen(store, many))) return;
  const result: z.infer<typeof manyResultSchema> = { files: [], rows: { read: 0, scored: 0, rejected: 0 } };
  for (let page = 0; page < pageCount(many); page++) {
    const entries = await pageFile(store, many.runId, page).load();
    for (const run of await Promise.all(entries.map(({ runId }) => loadRun(store, runId)))) {
      const receipt = receiptSchema.safeParse(run.result).data;
      const { id: runId, subject: name = '', state, error } = run;
      result.files.push({ name, runId, state, error, scored: receipt?.files?.scored });
      if (receipt?.state !== 'succeeded') continue;
      for (const key of ['read', 'scored', 'rejected'] as const) result.rows[key] += receipt.rows[key];
    }
  }
  const failures = result.files.filter(({ state }) => state !== 'succeeded');
  const [first] = failures;
  const error =
    first &&
    `${count(failures.length, 'file')} of ${count(many.fileCount, 'file')} went unscored. The first is ${quote(first.name, 200)}: ${first.error ?? `its run is ${first.state}.`}`;
  await closeRun(
    context,
    many,
    { state: error ? 'failed' : 'succeeded', error, result },
    { files: many.fileCount, ...result.rows },
  );
}
