import { mix32, seedOf } from '../../base/hash.js';
import type { Labels } from '../../features/matrix.js';
import type { BoostingParams } from '../../job/tree-params.js';
import { type BinnedMatrix, runExclusively } from './binned.js';
import { Booster } from './booster.js';
import { type BoostingState, bestRounds } from './boosting-state.js';
import { createYielder, directionsOf, type FitOptions } from './common.js';
import { Engine } from './engine/engine.js';
import { allocateLayout } from './engine/layout.js';
import { withHelpers } from './engine/thread-pool.js';
import { closeWorkQueue, createWorkQueue } from './engine/work-queue.js';
import { createObjective } from './objective.js';
import { checkStoredBytes, storedBytes } from './size-limit.js';

/** Small enough that threads end a level together. */
const MAX_BLOCK_ROWS = 16_384;
const MIN_BLOCK_ROWS = 2048;
/** With fewer rows times features for each thread, in a tree or in the whole fit, a helper costs more than it saves. */
const CELLS_WORTH_A_THREAD = { tree: 50_000, fit: 2e6 };
/** With more, merging their histograms does. */
const MAX_THREADS = 8;

/** An even number of equal blocks. Losses are summed by block, so they must not depend on the threads. */
function blockRowsFor(rowCount: number): number {
  const blocks = 2 * Math.ceil(rowCount / MAX_BLOCK_ROWS / 2);
  return Math.max(MIN_BLOCK_ROWS, 16 * Math.ceil(rowCount / blocks / 16));
}

export interface BoostOptions extends FitOptions {
  /** What an earlier range of rounds gave, with the same bins, parameters and seed. */
  resume?: BoostingState;
  /** The most rounds to add in this call. */
  rounds?: number;
  /** Asked after each round, with the state so far. Once it gives true, the fit is done. */
  shouldStop?(state: BoostingState): boolean;
}

/** A round adds one tree, or with more than two classes one for each. The model does not depend on where it was checkpointed. */
export function boost(
  binned: BinnedMatrix,
  labels: Labels,
  params: BoostingParams,
  options: BoostOptions,
): Promise<BoostingState> {
  return runExclusively(binned, () => {
    const { maxDepth, numTrees } = params;
    const directions = directionsOf(params.monotone, binned.bins, labels, options.features);
    const blockRows = blockRowsFor(binned.rowCount);
    const objective = createObjective(
      binned,
      labels,
      params,
      options.seed,
      blockRows,
      options.resume?.predictor.base,
    );
    const { targets, base, loss } = objective;
    const cells = binned.rowCount * binned.columns.length;
    const useful = Math.min(
      cells / CELLS_WORTH_A_THREAD.tree,
      (cells * numTrees * base.length) / CELLS_WORTH_A_THREAD.fit,
      Math.ceil(binned.rowCount / blockRows),
    );
    const threads = Math.max(1, Math.min(options.threads, Math.floor(useful), MAX_THREADS));
    const layout = allocateLayout(binned, { classCount: 0, maxDepth, blockRows, threads });
    const queue = threads > 1 ? createWorkQueue() : undefined;
    const tasks = queue
      ? Array.from({ length: threads - 1 }, (_, i) => ({ queue, thread: i + 1, layout, targets }))
      : [];
    const start = options.resume ?? {
      predictor: {
        kind: 'trees',
        link: loss.link,
        base,
        trees: [],
        ...(targets.loss && { loss: targets.loss }),
      },
      history: [],
      heldOutHistory: [],
      scales: [],
      done: false,
    };
    return withHelpers(tasks, async () => {
      try {
        const booster = new Booster(
          new Engine(layout, targets, queue),
          objective,
          binned,
          params,
          directions,
        );
        return await addRounds(booster, start, params, options);
      } finally {
        if (queue) closeWorkQueue(queue);
      }
    });
  });
}

async function addRounds(
  booster: Booster,
  start: BoostingState,
  params: BoostingParams,
  { seed, rounds = params.numTrees, shouldStop }: BoostOptions,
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
  let isStopped = false;
  const isSquared = start.predictor.link === 'identity' && !start.predictor.loss;
  const isDone = () =>
    isStopped || state.history.length >= Math.min(numTrees, bestRounds(state) + earlyStoppingRounds);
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
    const scale = isSquared ? scaleAfter(state.history.length + 1, params) : 1;
    const { training, heldOut } = booster.measure(scale);
    state.scales.push(scale);
    state.history.push(training);
    if (heldOut !== undefined) state.heldOutHistory.push(heldOut);
    isStopped = shouldStop?.(state) ?? false;
  }
  return { ...state, done: isDone() };
}

/**
 * Each round of a regression fits `stepSize` of what is left, so a few rounds leave much of even the plainest signal
 * unfitted. Spark avoids that by giving its first tree weight 1, which costs accuracy in long runs. Scaling all trees
 * by this does as well in short runs, and fades to 1 in long ones. Early stopping finds its own amount of fit.
 */
function scaleAfter(rounds: number, { stepSize, earlyStoppingRounds, rescale }: BoostingParams): number {
  return earlyStoppingRounds || rescale === false ? 1 : -1 / Math.expm1(rounds * Math.log1p(-stepSize));
}
