import { linearRegression, linearSvc, logisticRegression, mlTrees } from './ml.js';
import { mllibEnsemble, mllibLogistic, mllibRegression, mllibSvm, mllibTree } from './mllib.js';
import type { ReadPredictor } from './predictor.js';

/** The predictors that can be imported, by class. */
export const PREDICTORS = new Map<string, ReadPredictor>([
  ['ml.regression.LinearRegressionModel', linearRegression],
  ['ml.regression.DecisionTreeRegressionModel', mlTrees('tree', 'regression')],
  ['ml.regression.RandomForestRegressionModel', mlTrees('forest', 'regression')],
  ['ml.regression.GBTRegressionModel', mlTrees('boosted', 'regression')],
  ['ml.classification.LogisticRegressionModel', logisticRegression],
  ['ml.classification.LinearSVCModel', linearSvc],
  ['ml.classification.DecisionTreeClassificationModel', mlTrees('tree', 'classification')],
  ['ml.classification.RandomForestClassificationModel', mlTrees('forest', 'classification')],
  ['ml.classification.GBTClassificationModel', mlTrees('boosted', 'classification')],
  ['mllib.regression.LinearRegressionModel', mllibRegression],
  ['mllib.regression.LassoModel', mllibRegression],
  ['mllib.regression.RidgeRegressionModel', mllibRegression],
  ['mllib.classification.LogisticRegressionModel', mllibLogistic],
  ['mllib.classification.SVMModel', mllibSvm],
  ['mllib.tree.DecisionTreeModel', mllibTree],
  ['mllib.tree.model.DecisionTreeModel', mllibTree],
  ['mllib.tree.model.RandomForestModel', mllibEnsemble],
  ['mllib.tree.model.GradientBoostedTreesModel', mllibEnsemble],
]);
