import { oneHotEncoder, statelessOneHotEncoder, vectorIndexer } from './encoders.js';
import { interaction } from './interaction.js';
import { binarizer, bucketizer, imputer } from './numbers.js';
import { maxAbsScaler, minMaxScaler, robustScaler, standardScaler } from './scalers.js';
import type { ImportStage } from './shared.js';
import { sqlTransformer } from './sql-transformer.js';
import { stringIndexer } from './string-indexer.js';
import { attributeRewriter, selector, vectorAssembler, vectorSizeHint, vectorSlicer } from './vectors.js';

const BY_SHORT_NAME: Record<string, ImportStage> = {
  Binarizer: binarizer,
  Bucketizer: bucketizer,
  ChiSqSelectorModel: selector,
  // It drops an RFormula's temporary columns, which nothing later reads.
  ColumnPruner: () => {},
  ImputerModel: imputer,
  Interaction: interaction,
  MaxAbsScalerModel: maxAbsScaler,
  MinMaxScalerModel: minMaxScaler,
  OneHotEncoder: statelessOneHotEncoder,
  OneHotEncoderModel: oneHotEncoder,
  RobustScalerModel: robustScaler,
  SQLTransformer: sqlTransformer,
  StandardScalerModel: standardScaler,
  StringIndexerModel: stringIndexer,
  UnivariateFeatureSelectorModel: selector,
  VarianceThresholdSelectorModel: selector,
  VectorAssembler: vectorAssembler,
  VectorAttributeRewriter: attributeRewriter,
  VectorIndexerModel: vectorIndexer,
  VectorSizeHint: vectorSizeHint,
  VectorSlicer: vectorSlicer,
};

/** The feature stages that can be imported, by class. */
export const STAGES = new Map(
  Object.entries(BY_SHORT_NAME).map(([name, stage]) => [`ml.feature.${name}`, stage]),
);
