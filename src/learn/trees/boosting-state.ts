import { z } from 'zod';
import { type TreesPredictor, treesPredictorSchema } from '../../model/predictor.js';

/** All that boosting needs to go on where it stopped. */
export const boostingStateSchema = z.object({
  predictor: treesPredictorSchema,
  /** Shape [rounds]: the mean squared error or log loss of the training rows after each round. */
  history: z.array(z.number()),
  /** The same for the rows that early stopping holds out. Without it, empty. */
  heldOutHistory: z.array(z.number()),
  /** Shape [rounds]: what the leaves are multiplied by in the model that ends with each round. */
  scales: z.array(z.number()),
  done: z.boolean(),
});
export type BoostingState = z.infer<typeof boostingStateSchema>;

export interface TreeFit {
  predictor: TreesPredictor;
  history: number[];
}

/** How many of the first `rounds` rounds gave the lowest held-out loss; all of them without early stopping. */
export function bestRounds({ history, heldOutHistory }: BoostingState, rounds = history.length): number {
  const losses = heldOutHistory.slice(0, rounds);
  return losses.length > 0 ? losses.indexOf(Math.min(...losses)) + 1 : Math.min(rounds, history.length);
}

/** The model that a fit with this `numTrees` would have given, so one fit serves every smaller value of a grid. */
export function boostedPredictor(state: BoostingState, numTrees?: number): TreeFit {
  const { predictor, history, scales } = state;
  const rounds = bestRounds(state, numTrees);
  const trees = predictor.trees
    .slice(0, rounds * predictor.base.length)
    .map((tree) => ({ ...tree, value: tree.value.map((value) => value * scales[rounds - 1]) }));
  return { predictor: { ...predictor, trees }, history: history.slice(0, rounds) };
}
