import { describe, expect, it } from 'vitest';
import { openContext } from '../../src/cli/context.js';
import { exportText } from '../../src/interop/text.js';
import { jobFromObject } from '../../src/job/parse.js';
import { loadModel } from '../../src/store/load-model.js';
import { trainInProcess } from '../../src/training/start.js';
import { tempFolder } from '../support/temp.js';
import { fixture, fixtureNames, importFixture, SPARK_VERSIONS, scoresOf, scoreText } from './fixtures.js';
import { differencesFromOnnx } from './onnx-runtime.js';

describe('the ONNX export of an imported model', () => {
  const version = SPARK_VERSIONS.at(-1);
  const names = fixtureNames(version).filter((name) => !name.startsWith('refused-'));

  it.each(names)('scores and rejects in ONNX Runtime as here: %s', async (name) => {
    const { model } = await importFixture(`${version}/${name}`);
    const scored = await scoreText(model, scoresOf(`${version}/${name}`));
    expect(await differencesFromOnnx(model, scored)).toEqual([]);
  });
});

describe('the export of a model trained here', () => {
  const trees = [
    { name: 'tree', algorithm: 'decision-tree', maxDepth: 6 },
    { name: 'forest', algorithm: 'random-forest', numTrees: 4, maxDepth: 5 },
    { name: 'boosted', algorithm: 'boosted-trees', numTrees: 4, maxDepth: 4 },
  ];

  it.each([
    ['amount', 'regression', 'linear'],
    ['answer', 'classification', 'logistic'],
    ['grade', 'classification', 'logistic'],
  ])('of %s scores in ONNX Runtime as here, and reads as text', async (label, task, algorithm) => {
    const models = [{ name: 'linear', algorithm, regParam: 0.01 }, ...trees];
    const job = jobFromObject({
      name: 'own',
      task,
      label,
      data: fixture('training.tsv'),
      derive: { late: "CASE WHEN hour(\"at\") > 12 THEN 'yes' ELSE 'no' END", ratio: 'x / y' },
      features: ['x', 'gap', 'color', 'code', 'flag', 'late', 'ratio'],
      categorical: ['code'],
      models,
    });
    const context = await openContext({ store: tempFolder() });
    await trainInProcess(job, { ...context, threads: 1 });

    for (const { name } of models) {
      const { model } = await loadModel(context.store, `own@${name}`);
      // These rows hold missing values and unseen categories.
      const scored = await scoreText(model, scoresOf(`${SPARK_VERSIONS[0]}/tree-regressor`));
      expect(await differencesFromOnnx(model, scored)).toEqual([]);
      expect(exportText(model, name)).toMatch(
        name === 'linear' ? /\n {2}color = red +[-[\d]/ : /Tree 1.*\n {2}if \w+ (<=|in)/,
      );
    }
  });
});
