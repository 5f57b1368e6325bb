import { readBytes } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { didYouMean, quote } from '../base/words.js';
import type { Job } from '../job/job.js';
import { checkName, nameSchema } from '../job/names.js';
import { listAll, type Store } from './store.js';

const EXTENSIONS = ['yaml', 'yml', 'json'];

/** The stored job of this name, or undefined where there is none. A wrong job file throws. */
export async function findJob(store: Store, name: string): Promise<Job | undefined> {
  for (const extension of EXTENSIONS) {
    const blob = await store.head(`jobs/${checkName(name, 'job')}.${extension}`);
    if (!blob) continue;
    const { parseJob } = await import('../job/parse.js');
    // One byte past the limit is enough for the parser to refuse a data file put here by mistake.
    const isHuge = blob.size > LIMITS.jobFileBytes;
    const bytes = isHuge
      ? await readBytes(store.open(blob), 0, LIMITS.jobFileBytes + 1)
      : (await store.get(blob.key))?.bytes;
    if (!bytes) continue;
    const job = parseJob(bytes, blob.key);
    if (job.name !== name)
      throw new UserError(`${blob.key} names the job ${quote(job.name)}. Make the two names the same.`);
    return job;
  }
  return undefined;
}

export async function loadJob(store: Store, name: string): Promise<Job> {
  const job = await findJob(store, name);
  if (job) return job;
  const hint = didYouMean(name, await listJobNames(store)) || ' Upload one with "dropscore push".';
  throw new UserError(`There is no job ${quote(name)}.${hint}`, 'not-found');
}

export async function listJobNames(store: Store): Promise<string[]> {
  const pattern = new RegExp(`^jobs/(.+)\\.(?:${EXTENSIONS.join('|')})$`);
  const names = (await listAll(store, 'jobs/')).map(({ key }) => pattern.exec(key)?.[1] ?? '');
  return [...new Set(names)].filter((name) => nameSchema.safeParse(name).success);
}

/** Checks a job file and stores it as it was written, comments and all. */
export async function putJob(store: Store, content: string | Uint8Array, fileName: string): Promise<Job> {
  const { parseJob } = await import('../job/parse.js');
  const job = parseJob(content, fileName);
  await store.put(`jobs/${job.name}.yaml`, content, { contentType: 'application/yaml' });
  return job;
}
