import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseDescription } from '../../src/interop/features-file.js';
import { importSparkModel } from '../../src/interop/spark/importer.js';
import { describeWithSharedData, sharedData } from '../support/shared-data.js';
import {
  differencesFromSpark,
  fixture,
  fixtureNames,
  importFixture,
  recordsOf,
  SPARK_VERSIONS,
  savedFiles,
  scoresOf,
} from './fixtures.js';

describe.each(SPARK_VERSIONS)('a model saved by Spark %s', (version) => {
  const names = fixtureNames(version).filter((name) => !name.startsWith('refused-'));

  it.each(names)('scores and rejects as Spark does, without its label: %s', async (name) => {
    const scores = scoresOf(`${version}/${name}`);
    expect(recordsOf(scores).filter(({ prediction }) => prediction !== '').length).toBeGreaterThan(20);
    const imported = await importFixture(`${version}/${name}`);
    const differences = await differencesFromSpark(imported, scores);
    // Null and NaN are one here. Before Spark 4, a Binarizer passes null on, but makes NaN 0.
    if (name === 'binarizer' && version < '4')
      return expect(differences).toMatchObject([{ row: { x: 'NaN' }, problem: { column: 'x' } }]);
    if (name !== 'buckets-keep') return expect(differences).toEqual([]);
    // A Bucketizer keeps NaN in an extra bucket, and fails on null a stage later.
    expect(differences).toMatchObject([{ row: { x: '', prediction: '' } }]);
    expect(imported.warnings[0]).toMatch(/missing "x" goes to the Bucketizer's extra bucket/);
  });
});

describeWithSharedData('a model saved by an older Spark', () => {
  it.each(readdirSync(fixture('older')))('agrees with PySpark: %s', async (file) => {
    const scores = readFileSync(fixture(`older/${file}`), 'utf8');
    const features = Object.keys(recordsOf(scores)[0]).slice(0, -1);
    const files = await savedFiles(sharedData(`spark-models/${file.replace('.tsv', '')}`));
    const imported = await importSparkModel(files, parseDescription(JSON.stringify({ features })));
    expect(await differencesFromSpark(imported, scores)).toEqual([]);
  });
});
