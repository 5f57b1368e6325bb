import { mix32, seedOf } from '../../base/hash.js';
import type { Labels } from '../../features/matrix.js';
import type { BoostingParams } from '../../job/tree-params.js';
import { lossFor } from '../losses/index.js';
import { type BinnedMatrix, runExclusively } from './binned.js';
import { Booster } from './booster.js';
import { type BoostingState, bestRounds } from './boosting-state.js';
import { createYielder, type FitOptions } from './common.js';
import { closeBlockQueue, createBlockQueue } from './engine/block-queue.js';
import { Engine } from './engine/engine.js';
import { allocateLayout } from './engine/layout.js';
import { withHelpers } from './engine/thread-pool.js';
import { createObjective } from './objective.js';
import { checkStoredBytes, storedBytes } from './size-limit.js';

/** Small enough that threads end a level together. Losses are summed by block, so it must not depend on them. */
const BLOCK_ROWS = 16_384;
/** With less to do, waking a helper costs more than it saves; with more helpers, so does merging their histograms. */
const BLOCKS_WORTH_A_THREAD = 2;
const MAX_THREADS = 8;

export interface BoostOptions extends FitOptions {
  /** What an earlier range of rounds gave, on the same rows and with the same parameters and seed. */
  resume?: BoostingState;
  /** The most rounds to add in this call. */
  rounds?: number;
}

/** A round adds one tree, or with more than two classes one for each. The model does not depend on where it was checkpointed. */
export function boost(
  binned: BinnedMatrix,
  labels: Labels,
  params: BoostingParams,
  options: BoostOptions,
): Promise<BoostingState> {
  return runExclusively(binned, () => {
    const objective = createObjective(binned, labels, params, options.seed, BLOCK_ROWS);
    const { targets, base } = objective;
    const useful = Math.floor(binned.rowCount / BLOCK_ROWS / BLOCKS_WORTH_A_THREAD);
    const threads = Math.max(1, Math.min(options.threads, useful, MAX_THREADS));
    const layout = allocateLayout(binned, objective.format, {
      maxDepth: params.maxDepth,
      blockRows: BLOCK_ROWS,
      threads,
    });
    const queue = threads > 1 ? createBlockQueue(threads) : undefined;
    const tasks = queue
      ? Array.from({ length: threads - 1 }, (_, i) => ({ queue, thread: i + 1, layout, targets }))
      : [];
    const start = options.resume ?? {
      predictor: { kind: 'trees', link: lossFor(labels.classCount).link, base, trees: [] },
      history: [],
      heldOutHistory: [],
      scales: [],
      done: false,
    };
    return withHelpers(tasks, async () => {
      try {
        const booster = new Booster(new Engine(layout, targets, queue), objective, binned, params);
        return await addRounds(booster, start, params, options);
      } finally {
        if (queue) closeBlockQueue(queue);
      }
    });
  });
}

async function addRounds(
  booster: Booster,
  start: BoostingState,
  params: BoostingParams,
  { seed, rounds = params.numTrees }: BoostOptions,
): Promise<BoostingState> {
  const { numTrees, earlyStoppingRounds = numTrees } = params;
  const trees = [...start.predictor.trees];
  const state = {
    predictor: { ...start.predictor, trees },
    history: [...start.history],
    heldOutHistory: [...start.heldOutHistory],
    scales: [...start.scales],
    done: false,
  };
  const isDone = () => state.history.length >= Math.min(numTrees, bestRounds(state) + earlyStoppingRounds);
  const yieldIfBusy = createYielder();
  const treeSeeds = seedOf(seed, 'boosting');
  let bytes = 0;
  for (const tree of trees) {
    bytes += storedBytes(tree);
    booster.replay(tree);
    await yieldIfBusy();
  }
  booster.measure(state.scales.at(-1) ?? 1);
  for (let added = 0; added < rounds && !isDone(); added++) {
    for (const output of start.predictor.base.keys()) {
      trees.push(booster.addTree(output, mix32(treeSeeds + mix32(trees.length))));
      bytes += storedBytes(trees[trees.length - 1]);
      checkStoredBytes(bytes);
      await yieldIfBusy();
    }
    const scale = start.predictor.link === 'identity' ? scaleAfter(state.history.length + 1, params) : 1;
    const { training, heldOut } = booster.measure(scale);
    state.scales.push(scale);
    state.history.push(training);
    if (heldOut !== undefined) state.heldOutHistory.push(heldOut);
  }
  return { ...state, done: isDone() };
}

/**
 * Each round of a regression fits `stepSize` of what is left, so a few rounds leave much of even the plainest signal
 * unfitted. Spark avoids that by giving its first tree weight 1, which costs accuracy in long runs. Scaling all trees
 * by this does as well in short runs, and fades to 1 in long ones. Early stopping finds its own amount of fit.
 */
function scaleAfter(rounds: number, { stepSize, earlyStoppingRounds }: BoostingParams): number {
  return earlyStoppingRounds ? 1 : -1 / Math.expm1(rounds * Math.log1p(-stepSize));
}
