// The script of a helper thread. It imports little, so that it starts soon.
import { parentPort } from 'node:worker_threads';
import { type Crew, serveCrew } from './engine/crew.js';
import { treeKernel } from './engine/kernel.js';
import { blockRunner } from './engine/program.js';
import type { Targets } from './engine/targets.js';
import type { Workspace } from './engine/workspace.js';
import type { ForestTask } from './forest-trees.js';

export type HelperTask = ForestTask | { crew: Crew; thread: number; workspace: Workspace; targets: Targets };

parentPort?.on('message', async (task: HelperTask) => {
  if ('crew' in task) {
    const { crew, thread, workspace, targets } = task;
    serveCrew(crew, thread, blockRunner(treeKernel(workspace.memory), workspace, targets, thread));
  } else {
    const { growUnclaimedTrees } = await import('./forest-trees.js');
    for (const grown of growUnclaimedTrees(task)) parentPort?.postMessage(grown);
  }
});
