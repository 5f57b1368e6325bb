// Scores some source files into files in the table's folder, which no reader sees until a commit names them.

import { randomUUID } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { prefetch } from '../../base/concurrency.js';
import type { StepContext } from '../../runtime/workflow.js';
import { loadModel } from '../../store/load-model.js';
import { reportCallDone } from '../../store/runs.js';
import { MAGIC } from '../../table/parquet/footer.js';
import { frameOutput } from '../../table/write.js';
import { workFolder } from '../keys.js';
import { shardMonitor } from '../monitor/shard.js';
import { planPart } from '../parts/plan.js';
import { warningsOf, withFileName } from '../parts/score-parts.js';
import { isOpen } from '../run.js';
import { scoreShard, type Write } from '../shards/score-shard.js';
import { EMPTY_STATS, mergeStats } from '../shards/stats.js';
import { addAction, locateTable, partName, versionColumns } from './result-table.js';
import { resultFile, type TaskItem, taskFile } from './work-files.js';

const FILES_AHEAD = 4;
const PARQUET = {
  format: 'parquet',
  extension: 'parquet',
  contentType: 'application/vnd.apache.parquet',
  delimiter: ',',
} as const;
/** A file up to this size is written in one request. */
const BUFFERED_BYTES = 8 * 2 ** 20;

/** Each delivery writes files of its own. The first to store its result counts, and upkeep deletes the others' files. */
export async function scoreTask(
  { runId, planId, index }: { runId: string; planId: string; index: number },
  context: StepContext,
): Promise<void> {
  const { store } = context;
  const result = resultFile(planId)(store, runId, index);
  if (!(await isOpen(store, { runId })) || (await result.exists())) return;
  const {
    request,
    version,
    taskCount,
    schema,
    items,
    monitor: monitorPlan,
  } = await taskFile(planId)(store, runId, index).load();
  const { fileSystem, root } = await locateTable(request.into, context);
  const models = await Promise.all(request.models.map((ref) => loadModel(store, ref)));
  const shape = { schema, form: PARQUET, trailing: versionColumns(request) };
  const plan = async (item: TaskItem) => ({
    ...item,
    task: await planPart(item.file, models, request.options, shape, context),
  });
  const monitor = monitorPlan && shardMonitor(store, request.job, monitorPlan);

  const adds: ReturnType<typeof addAction>[] = [];
  const warnings = new Set<string>();
  let total = EMPTY_STATS;
  const rejectsKey = `${workFolder(runId)}rejects-${randomUUID()}`;
  const rejectsSize = await upload(
    (content) => store.put(rejectsKey, content),
    async (writeRejects) => {
      for await (const { file, sourceId, shard, shardCount, task } of prefetch(items, FILES_AHEAD, plan)) {
        const name = partName(version, planId);
        let rows = 0;
        const size = await upload(
          (content) => fileSystem.put(root + name, content),
          async (scored) => {
            const rejects: Write = (lines) => writeRejects(withFileName(lines, file.name));
            await scored(MAGIC);
            const { stats, part } = await scoreShard(
              { ...task, plan: { ...task.plan, monitor: monitorPlan }, monitor },
              shard,
              { scored, rejects },
            );
            await scored((await frameOutput(task.frame, [part])).tail);
            rows = stats.read - stats.rejected;
            total = mergeStats(total, stats);
          },
        );
        // A file without rows is kept too: it says that its source has been scored.
        adds.push(addAction(name, size, { sourceId, shardCount, rows, models: request.models.join() }));
        for (const warning of warningsOf(task.plan)) warnings.add(warning);
      }
    },
  );
  const [rejects, predictions] = [rejectsSize > 0 ? rejectsKey : undefined, (await monitor?.end()) ?? []];
  await result.put({ adds, stats: total, warnings: [...warnings], rejects, predictions }, { ifAbsent: true });
  await reportCallDone(store, runId, { stage: 'scoring', total: taskCount, position: index });
}

/** Stores what `produce` writes, if anything, and gives its size. A large file is streamed as it grows. */
async function upload(
  put: (content: Uint8Array | AsyncIterable<Uint8Array>) => Promise<unknown>,
  produce: (write: Write) => Promise<void>,
): Promise<number> {
  const buffered: Uint8Array[] = [];
  const stream = new PassThrough().on('error', () => {});
  let putting: Promise<unknown> | undefined;
  let size = 0;
  try {
    await produce(async (bytes) => {
      size += bytes.length;
      buffered.push(bytes);
      if (size <= BUFFERED_BYTES) return;
      putting ??= put(stream);
      const block = Buffer.concat(buffered.splice(0));
      await Promise.race([putting, new Promise((written) => stream.write(block, written))]);
    });
  } catch (error) {
    stream.destroy(error as Error);
    await putting?.catch(() => {});
    throw error;
  }
  stream.end();
  await (putting ?? (size > 0 && put(Buffer.concat(buffered))));
  return size;
}
