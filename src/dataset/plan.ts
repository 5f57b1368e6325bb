// The first steps of a run: they fix the files and columns, and cut the work of reading them into tasks.

import { prefetch } from '../base/concurrency.js';
import type { Job } from '../job/job.js';
import { CHAMPION } from '../job/names.js';
import { readAliases, versionOf } from '../store/aliases.js';
import type { DataFile } from '../store/data-files.js';
import { openDataFile } from '../store/data-files.js';
import type { Layout, Shard } from '../table/layout.js';
import { isCuttable, planShards } from '../table/read.js';
import type { Task } from '../training/inputs.js';
import { type JobColumns, resolveColumns } from './columns.js';
import { findJobFiles, fingerprintOf, groupFiles } from './files.js';
import { windowStart } from './paths.js';
import { checkFolderColumns, findColumns, type OpenFile, openFile } from './read.js';
import { getJson, putJson, sharedJson, type Work } from './work-files.js';

const FILES_AHEAD = 8;

export interface Plan {
  job: Job;
  startedAt: string;
  files: DataFile[];
  /** Kept here, so that a run is cut one way even if the setting changes under it. */
  shardBytes: number;
  /** Positions in `files`. */
  groups: number[][];
  columns: JobColumns;
  /** With `window.column`, the earliest time that is kept. */
  since?: number;
  fingerprint: string;
  /** The champion's version as the run began. */
  champion: number | null;
}

interface PlanOutline {
  /** For each group, whether it is one large file, to be cut into shards. */
  large: boolean[];
  parallelism: number;
  champion: number | null;
}

export const loadPlan = (work: Work): Promise<Plan> => sharedJson(work, 'plan');

export async function makePlan(work: Work): Promise<PlanOutline> {
  const job = await getJson<Job>(work, 'job');
  const { shardBytes } = work.environment;
  const now = new Date();
  const files = await findJobFiles(job, work, now);
  const columns = await resolveColumns(job, await findColumns(files, job.read, work));
  await checkFolderColumns(files, columns.inputs, job.read, work);
  await putJson(work, 'plan', {
    job,
    startedAt: now.toISOString(),
    files,
    shardBytes,
    groups: groupFiles(files, shardBytes),
    columns,
    since: job.window && windowStart(job.window.days, now),
    fingerprint: fingerprintOf(job, files, now),
    champion: versionOf(await readAliases(work.store, job.name), CHAMPION) ?? null,
  } satisfies Plan);
  // An earlier delivery's plan may be the one that stands.
  const plan = await loadPlan(work);
  const large = plan.groups.map(([first]) => plan.files[first].size > plan.shardBytes);
  return { large, parallelism: job.tuning.parallelism, champion: plan.champion };
}

interface Cut {
  layout: Layout;
  shards: Shard[];
}

/** Gives the number of shards: 0 for a file that can only be streamed from its start. */
export async function cutFile(work: Work, group: number): Promise<number> {
  const { job, files, groups, columns, shardBytes } = await loadPlan(work);
  const { source, layout } = await openFile(files[groups[group][0]], columns.inputs, job.read, work);
  if (!isCuttable(layout)) return 0;
  const evenBytes = Math.ceil(source.size / Math.ceil(source.size / shardBytes));
  const shards = await planShards(source, layout, evenBytes);
  await putJson(work, `cuts/${group}`, { layout, shards } satisfies Cut);
  return shards.length;
}

/** A file of a task, or one shard of it. */
interface Piece extends OpenFile {
  /** Its position in the plan's files. */
  file: number;
  shard?: Shard;
}

export async function* piecesOf(work: Work, { group, shard }: Task): AsyncIterable<Piece> {
  const { job, files, groups, columns } = await loadPlan(work);
  if (shard === undefined) {
    const open = async (file: number) => ({
      file,
      ...(await openFile(files[file], columns.inputs, job.read, work)),
    });
    yield* prefetch(groups[group], FILES_AHEAD, open);
    return;
  }
  const [file] = groups[group];
  const { layout, shards } = await sharedJson<Cut>(work, `cuts/${group}`);
  yield { file, source: await openDataFile(files[file], work), layout, shard: shards[shard] };
}
