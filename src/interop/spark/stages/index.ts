import { oneHotEncoder, statelessOneHotEncoder, targetEncoder, vectorIndexer } from './encoders.js';
import { binarizer, bucketizer, imputer } from './numbers.js';
import { maxAbsScaler, minMaxScaler, robustScaler, standardScaler } from './scalers.js';
import type { ImportStage } from './shared.js';
import { sqlTransformer } from './sql-transformer.js';
import { stringIndexer } from './string-indexer.js';
import * as text from './text.js';
import * as vectors from './vectors.js';

/** The feature stages that can be imported, by their class in `ml.feature`. */
const STAGES: Record<string, ImportStage> = {
  Binarizer: binarizer,
  Bucketizer: bucketizer,
  ChiSqSelectorModel: vectors.selector,
  // It drops an RFormula's temporary columns, which nothing later reads.
  ColumnPruner: () => {},
  CountVectorizerModel: text.countVectorizer,
  HashingTF: text.hashingTf,
  IDFModel: text.idf,
  ImputerModel: imputer,
  Interaction: vectors.interaction,
  MaxAbsScalerModel: maxAbsScaler,
  MinMaxScalerModel: minMaxScaler,
  NGram: text.nGram,
  OneHotEncoder: statelessOneHotEncoder,
  OneHotEncoderModel: oneHotEncoder,
  PCAModel: vectors.pca,
  RegexTokenizer: text.regexTokenizer,
  RobustScalerModel: robustScaler,
  SQLTransformer: sqlTransformer,
  StandardScalerModel: standardScaler,
  StopWordsRemover: text.stopWordsRemover,
  StringIndexerModel: stringIndexer,
  TargetEncoderModel: targetEncoder,
  Tokenizer: text.tokenizer,
  UnivariateFeatureSelectorModel: vectors.selector,
  VarianceThresholdSelectorModel: vectors.selector,
  VectorAssembler: vectors.vectorAssembler,
  VectorAttributeRewriter: vectors.attributeRewriter,
  VectorIndexerModel: vectorIndexer,
  VectorSizeHint: vectors.vectorSizeHint,
  VectorSlicer: vectors.vectorSlicer,
};

export const featureStage = (className: string): ImportStage | undefined =>
  Object.entries(STAGES).find(([name]) => className === `ml.feature.${name}`)?.[1];
