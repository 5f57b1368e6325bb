import type { FeatureMatrix } from '../../features/matrix.js';
import type { Predictor } from '../../model/predictor.js';
import { addTerm, baseScores } from '../linear.js';
import { addTreeShap } from './tree-shap.js';

/**
 * Shapley values of shape [features][rows, outputs]. Over the features, a row's values sum to its raw score
 * less the mean raw score of the training rows.
 */
export function explain(predictor: Predictor, matrix: FeatureMatrix): Float64Array[] {
  if (predictor.kind === 'linear') {
    return predictor.terms.map(({ mean }, feature) => {
      const lessMean = mean.map((value) => -value);
      const contributions = baseScores(lessMean, matrix.rowCount);
      addTerm(contributions, predictor, matrix, feature);
      return contributions;
    });
  }
  const outputs = predictor.base.length;
  const contributions = matrix.columns.map(() => new Float64Array(matrix.rowCount * outputs));
  for (const tree of predictor.trees) addTreeShap(contributions, tree, outputs, matrix);
  return contributions;
}
