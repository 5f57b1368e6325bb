// Each row's fold comes from a hash of the seed, its file's name and its data-row number, and from nothing else.
// So it does not depend on shards or threads, and a held-out row stays held out when files are added.
import { seedOf, uniformAt } from '../base/hash.js';
import type { Job } from '../job/job.js';

type Splitting = Pick<Job, 'seed' | 'sample' | 'holdout'>;
type Tuning = Pick<Job['tuning'], 'folds' | 'trainRatio'>;

/** The holdout counts as fold 0. With a single validation split, 1 validates and 2 trains. */
export const HOLDOUT = 0;
export const UNSAMPLED = 255;

/** A fold to leave out of training and validate on, counted from 1; or HOLDOUT, for the final fit. */
export type Split = number;

export const foldCount = ({ folds = 2 }: Tuning): number => folds + 1;

export const validationSplits = ({ folds = 1 }: Tuning): Split[] =>
  Array.from({ length: folds }, (_, i) => i + 1);

export const trainingFolds = (tuning: Tuning, split: Split): number[] =>
  Array.from({ length: foldCount(tuning) - 1 }, (_, i) => i + 1).filter((fold) => fold !== split);

/** Gives the fold of each data row of one file. */
export function foldsOfFile(
  { seed, sample, holdout }: Splitting,
  { folds, trainRatio = 0 }: Tuning,
  fileName: string,
): (row: number) => number {
  const [sampleSeed, holdoutSeed, foldSeed] = ['sample', 'holdout', 'fold'].map((use) =>
    seedOf(seed, use, fileName),
  );
  return (row) => {
    if (sample < 1 && uniformAt(sampleSeed, row) >= sample) return UNSAMPLED;
    if (uniformAt(holdoutSeed, row) < holdout) return HOLDOUT;
    const draw = uniformAt(foldSeed, row);
    return 1 + (folds ? Math.floor(draw * folds) : Number(draw < trainRatio));
  };
}
