import { dirname, resolve } from 'node:path';
import { fileSource, readBytes } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { findDataFiles } from '../dataset/find.js';
import type { Job } from '../job/job.js';
import { parseJob } from '../job/parse.js';
import type { StepContext } from '../runtime/workflow.js';

/**
 * Reads a job file from disk, with `data` in place of its own if given. In the context that comes back, the job's
 * relative data paths start from the working folder if they find files there, else from the job file's.
 */
export async function openLocalJob(
  path: string,
  context: StepContext,
  data?: string[],
): Promise<{ job: Job; content: Uint8Array; context: StepContext }> {
  const content = await readBytes(await fileSource(path), 0, LIMITS.jobFileBytes + 1);
  const job = parseJob(content, path);
  if (data) return { job: { ...job, data }, content, context };
  const beside = { ...context, environment: { ...context.environment, localFolder: dirname(resolve(path)) } };
  const here = await localPathsFound(job, context);
  const isBeside = here < job.data.length && (await localPathsFound(job, beside)) > here;
  return { job, content, context: isBeside ? beside : context };
}

async function localPathsFound({ data }: Job, context: StepContext): Promise<number> {
  let found = 0;
  for (const pattern of data) {
    const files = await findDataFiles([pattern], context).catch((error) => {
      if (error instanceof UserError) return [];
      throw error;
    });
    if (files.some(({ account }) => account === undefined)) found++;
  }
  return found;
}
