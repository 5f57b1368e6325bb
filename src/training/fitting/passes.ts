import { type Block, blocksOf, type Dataset, rowCountOf } from '../../dataset/dataset.js';
import type { Contender } from '../../evaluate/compare.js';
import type { FeaturePlan } from '../../model/feature-steps.js';
import type { Predictor } from '../../model/predictor.js';
import { predictMatrix } from '../../predict/engine.js';
import { keptBlockBytes } from './memory.js';

export type Passes = () => AsyncIterable<Omit<Block, 'table'>>;

/** Repeated passes over some parts' rows. Rows that are few enough are decoded only once. */
export function passesOver(data: Dataset, features: FeaturePlan, parts: readonly number[]): Passes {
  const bytes = 8 * (features.outputs.length + 1) * rowCountOf(data.survey, parts);
  if (bytes > keptBlockBytes(data.work.environment.memoryBytes)) return () => blocksOf(data, features, parts);
  let kept: Omit<Block, 'table'>[] | undefined;
  return async function* () {
    if (!kept) {
      const blocks = [];
      for await (const { matrix, labels } of blocksOf(data, features, parts)) blocks.push({ matrix, labels });
      kept = blocks;
    }
    yield* kept;
  };
}

/** A predictor's scores for all `rowCount` rows of a pass, beside their labels. */
export async function scorePass(
  blocks: ReturnType<Passes>,
  predictor: Predictor,
  rowCount: number,
  classCount: number,
): Promise<Contender> {
  const column = () => new Float64Array(rowCount);
  const labels = { values: column(), classCount };
  const probabilities = classCount > 0 ? Array.from({ length: classCount }, column) : undefined;
  const prediction = column();
  let firstRow = 0;
  for await (const block of blocks) {
    const scores = predictMatrix(predictor, block.matrix);
    labels.values.set(block.labels.values, firstRow);
    prediction.set(scores.prediction, firstRow);
    for (const [i, probability] of scores.probabilities?.entries() ?? [])
      probabilities?.[i].set(probability, firstRow);
    firstRow += block.matrix.rowCount;
  }
  return { labels, scores: { prediction, probabilities } };
}
