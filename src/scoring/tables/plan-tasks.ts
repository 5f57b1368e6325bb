import { prefetch } from '../../base/concurrency.js';
import { groupFiles } from '../../dataset/files.js';
import { openDataFile } from '../../dataset/open.js';
import type { StepContext } from '../../runtime/workflow.js';
import type { DataFile } from '../../store/data-files.js';
import type { LoadedModel } from '../../store/load-model.js';
import { isSplittable, planShards } from '../../table/read.js';
import { planScoring } from '../shards/plan.js';
import type { ScoreTableRequest } from './run.js';
import type { TaskItem } from './work-files.js';

/** Small files go together, and a large one is cut into shards. */
export async function planTasks(
  files: DataFile[],
  idOf: (file: DataFile) => string,
  request: ScoreTableRequest,
  models: LoadedModel[],
  context: StepContext,
): Promise<TaskItem[][]> {
  // A compressed table holds several times the rows of as many bytes of text.
  const shardBytes = Math.ceil(context.environment.shardBytes / 4);
  const tasksOf = async (group: number[]): Promise<TaskItem[][]> => {
    const items = group.map((i) => ({ file: files[i], sourceId: idOf(files[i]), shardCount: 1 }));
    if (items[0].file.size <= shardBytes) return [items];
    const source = await openDataFile(items[0].file, context);
    const { input } = (await planScoring(models, source, { ...request.options, extension: 'tsv' })).output;
    const shards = isSplittable(input) ? await planShards(source, input, shardBytes) : [];
    return shards.length > 1
      ? shards.map((shard) => [{ ...items[0], shard, shardCount: shards.length }])
      : [items];
  };
  const tasks: TaskItem[][][] = [];
  for await (const some of prefetch(groupFiles(files, shardBytes), 8, tasksOf)) tasks.push(some);
  return tasks.flat();
}
