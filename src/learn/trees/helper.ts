// The script of a helper thread. It imports little, so that it starts soon.
import { parentPort } from 'node:worker_threads';
import { runnersFor } from './engine/engine.js';
import { treeKernel } from './engine/kernel.js';
import type { TreeLayout } from './engine/layout.js';
import type { Targets } from './engine/targets.js';
import { serveItems, type WorkQueue } from './engine/work-queue.js';
import type { ForestTask } from './forest-trees.js';

export type HelperTask =
  ForestTask | { queue: WorkQueue; thread: number; layout: TreeLayout; targets: Targets };

parentPort?.on('message', async (task: HelperTask) => {
  if ('queue' in task) {
    const { queue, thread, layout, targets } = task;
    serveItems(queue, runnersFor(treeKernel(layout.memory), layout, targets, thread));
  } else {
    const { growUnclaimedTrees } = await import('./forest-trees.js');
    for (const grown of growUnclaimedTrees(task)) parentPort?.postMessage(grown);
  }
});
