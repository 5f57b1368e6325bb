// Spark 2 does not run on a current Java. These models are saved by a later Spark, then rewritten into the layouts
// that Spark 2's source describes.
import { describe, expect, it } from 'vitest';
import { differencesFromSpark, SPARK_VERSIONS, scoresOf } from './fixtures.js';
import { editable } from './rewriting.js';

const [version] = SPARK_VERSIONS;

/** Before 2.4, defaults were saved among the parameters, and an assembler had no `handleInvalid`. */
function asSpark2(name) {
  const saved = editable(`${version}/${name}`);
  saved.editMetadata(/./, (metadata) => {
    metadata.sparkVersion = '2.0.2';
    metadata.paramMap = { ...metadata.defaultParamMap, ...metadata.paramMap };
    metadata.defaultParamMap = undefined;
    if (metadata.class.endsWith('VectorAssembler')) metadata.paramMap.handleInvalid = undefined;
  });
  return saved;
}

async function withOneColumnStages(saved) {
  saved.editMetadata(/StringIndexer|OneHotEncoder/, (metadata) => {
    const { inputCols, outputCols, ...others } = metadata.paramMap;
    metadata.paramMap = { ...others, inputCol: inputCols[0], outputCol: outputCols[0] };
    metadata.class = metadata.class.replace('OneHotEncoderModel', 'OneHotEncoder');
  });
  saved.remove(/OneHotEncoder\w+\/data/);
  await saved.editData(/StringIndexer/, 'labelsArray[1] AS labels');
}

const differences = async (saved, name) =>
  differencesFromSpark(await saved.import(), scoresOf(`${version}/${name}`));

describe("Spark 2's layouts", () => {
  it('reads the stateless encoder, one list of labels, and logistic coefficients as a vector', async () => {
    const saved = asSpark2('nested');
    await withOneColumnStages(saved);
    const vector =
      '{type: 1::TINYINT, size: NULL::INT, indices: NULL::INT[], "values": coefficientMatrix."values"}';
    await saved.editData(
      /LogisticRegression/,
      `numClasses, numFeatures, interceptVector."values"[1] AS intercept, ${vector} AS coefficients`,
    );
    expect(await differences(saved, 'nested')).toEqual([]);
  });

  it('reads trees without row counts, and a linear model without a scale', async () => {
    const forest = asSpark2('forest-ties');
    const fields = [
      'id',
      'prediction',
      'impurity',
      'impurityStats',
      'gain',
      'leftChild',
      'rightChild',
      'split',
    ];
    await forest.editData(
      /RandomForest\w+\/data/,
      `treeID, {${fields.map((field) => `${field}: nodeData.${field}`)}} AS nodeData`,
    );
    expect(await differences(forest, 'forest-ties')).toEqual([]);

    const linear = asSpark2('slicer');
    await withOneColumnStages(linear);
    await linear.editData(/LinearRegression/, 'intercept, coefficients');
    expect(await differences(linear, 'slicer')).toEqual([]);
  });

  it('refuses a stateless encoder whose width Spark took from each scored file', async () => {
    const saved = asSpark2('nested');
    await withOneColumnStages(saved);
    saved.editMetadata(/OneHotEncoder/, ({ paramMap }) => Object.assign(paramMap, { inputCol: 'n' }));
    await expect(saved.import()).rejects.toThrow(/OneHotEncoder in .* saved no width for "n"/);
  });
});
