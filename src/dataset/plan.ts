// The first steps of a run: they fix the files and columns, and cut the work of reading them into tasks.

import { z } from 'zod';
import { prefetch } from '../base/concurrency.js';
import { type Job, jobSchema } from '../job/job.js';
import { CHAMPION } from '../job/names.js';
import { readAliases, versionOf } from '../store/aliases.js';
import { dataFileSchema } from '../store/data-files.js';
import { layoutSchema, type Shard, shardSchema } from '../table/layout.js';
import { isSplittable, planShards } from '../table/read.js';
import { jobColumnsSchema, resolveColumns } from './columns.js';
import { findJobFiles, fingerprintOf, groupFiles } from './files.js';
import { type OpenFile, openDataFile, openFile } from './open.js';
import { windowStart } from './paths.js';
import { checkFolderColumns } from './read.js';
import { findJobColumns, typeWarnings } from './stored-types.js';
import { jsonFile, type Work } from './work-files.js';

const FILES_AHEAD = 8;

const planSchema = z.object({
  job: jobSchema,
  startedAt: z.string(),
  files: z.array(dataFileSchema),
  /** Kept here, so that a run is cut one way even if the setting changes under it. */
  shardBytes: z.number(),
  /** Positions in `files`. */
  groups: z.array(z.array(z.int())),
  columns: jobColumnsSchema,
  warnings: z.array(z.string()).optional(),
  /** With `window.column`, the earliest time that is kept. */
  since: z.number().optional(),
  fingerprint: z.string(),
  /** The champion's version as the run began. */
  champion: z.int().nullable(),
});
export type Plan = z.infer<typeof planSchema>;

export const planFile = jsonFile('plan', planSchema);
const shardsFile = (group: number) =>
  jsonFile(`cuts/${group}`, z.object({ layout: layoutSchema, shards: z.array(shardSchema) }));

/** What one step reads: a group of small files, or one shard of a large one. */
export type ReadTask = { group: number; shard?: number };

interface PlanOutline {
  /** For each group, whether it is one large file, to be cut into shards. */
  large: boolean[];
  parallelism: number;
  champion: number | null;
  /** Absent from a run that the first release began. */
  plansSplit?: boolean;
}

export async function makePlan(work: Work, job: Job): Promise<PlanOutline> {
  const { shardBytes } = work.environment;
  const now = new Date();
  const files = await findJobFiles(job, work, now);
  const found = await findJobColumns(files, job, work);
  const columns = await resolveColumns(job, found);
  await checkFolderColumns(files, columns.inputs, job.read, work);
  await planFile.write(work, {
    job,
    startedAt: now.toISOString(),
    files,
    shardBytes,
    groups: groupFiles(files, shardBytes),
    columns,
    warnings: await typeWarnings(files[0], job, found, columns, work),
    since: job.window && windowStart(job.window.days, now),
    fingerprint: fingerprintOf(job, files, now),
    champion: versionOf(await readAliases(work.store, job.name), CHAMPION) ?? null,
  });
  // An earlier delivery's plan may be the one that stands.
  const plan = await planFile.readCached(work);
  const large = plan.groups.map(([first]) => plan.files[first].size > plan.shardBytes);
  return {
    large,
    parallelism: job.tuning.parallelism,
    champion: plan.champion,
    plansSplit: Boolean(plan.columns.split),
  };
}

/** Gives the number of shards: 0 for a file that can only be streamed from its start. */
export async function cutFile(work: Work, group: number): Promise<number> {
  const { job, files, groups, columns, shardBytes } = await planFile.readCached(work);
  const { source, layout } = await openFile(files[groups[group][0]], columns.inputs, job.read, work);
  if (!isSplittable(layout)) return 0;
  const evenBytes = Math.ceil(source.size / Math.ceil(source.size / shardBytes));
  const shards = await planShards(source, layout, evenBytes);
  await shardsFile(group).write(work, { layout, shards });
  return shards.length;
}

/** A file of a task, or one shard of it. */
interface TaskFile extends OpenFile {
  /** Its position in the plan's files. */
  file: number;
  shard?: Shard;
}

export async function* openTask(work: Work, { group, shard }: ReadTask): AsyncIterable<TaskFile> {
  const { job, files, groups, columns } = await planFile.readCached(work);
  if (shard === undefined) {
    const open = async (file: number) => ({
      file,
      ...(await openFile(files[file], columns.inputs, job.read, work)),
    });
    yield* prefetch(groups[group], FILES_AHEAD, open);
    return;
  }
  const [file] = groups[group];
  const { layout, shards } = await shardsFile(group).readCached(work);
  yield { file, source: await openDataFile(files[file], work), layout, shard: shards[shard] };
}
