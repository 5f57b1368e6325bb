import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tableFromArrays } from 'apache-arrow';
import { expect, it } from 'vitest';
import * as library from '../src/index.js';
import { lineRows } from './support/api.js';
import { tempFolder } from './support/temp.js';

it('exports two functions and nothing else', () =>
  expect(Object.keys(library).sort()).toEqual(['loadModel', 'train']));

it('trains a job, then scores rows and an Arrow table alike', async () => {
  const store = tempFolder();
  const data = join(tempFolder(), 'line.tsv');
  writeFileSync(data, lineRows());
  const job = { name: 'line', task: 'regression', label: 'y', data, models: [{ algorithm: 'linear' }] };
  expect(await library.train(job, { store })).toMatchObject({
    champion: 'line@1',
    models: [{ holdout: { r2: expect.closeTo(1) } }],
  });

  const model = await library.loadModel('line', { store });
  const predictions = await model.score([{ x: 1000, kind: 'a' }], { reasons: 1 });
  expect(predictions).toMatchObject([{ prediction: expect.closeTo(3001), reasons: [{ column: 'x' }] }]);
  expect(await model.score(tableFromArrays({ x: Int32Array.of(1000), kind: ['a'] }), { reasons: 1 })).toEqual(
    predictions,
  );
  await expect(model.score([{ x: 'many', kind: 'a' }])).rejects.toThrow('Row 0, column "x"');
  await expect(library.train({ ...job, holdot: 0.1 }, { store })).rejects.toThrow('"holdout"');
});
