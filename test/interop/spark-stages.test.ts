import { describe, expect, it } from 'vitest';
import { exportOnnx } from '../../src/interop/onnx/export.js';
import { exportText } from '../../src/interop/text.js';
import { tokenPattern } from '../../src/model/token-pattern.js';
import { importFixture, SPARK_VERSIONS, scoresOf, scoreText } from './fixtures.js';
import { differencesFromOnnx } from './onnx-runtime.js';
import { editable } from './rewriting.js';

const savedBy = (name, sparkVersion) => {
  const saved = editable(name);
  saved.editMetadata(/./, (metadata) => Object.assign(metadata, { sparkVersion }));
  return saved;
};

it('warns of a Spark that is newer than all fixtures, and of no other', async () => {
  const newest = SPARK_VERSIONS.at(-1);
  const [major, minor] = newest.split('.').map(Number);
  const warningsOf = async (version) => (await savedBy(`${newest}/tree-stump`, version).import()).warnings;
  for (const version of [`${newest}.9`, '3.12.0']) expect(await warningsOf(version)).toEqual([]);
  for (const version of [`${major}.${minor + 1}.0`, `${major + 1}.0.0-preview`])
    expect(await warningsOf(version)).toEqual([expect.stringMatching(/is newer than.*--verify/)]);
});

it.each([
  ['2.0.2', 1],
  ['2.4.8', 1],
  ['3.0.0', 49 * (1 / 49)],
])('scales the largest value as the MaxAbsScaler of Spark %s does', async (version, expected) => {
  const saved = savedBy('3.5/max-abs-scaler', version);
  await saved.editData(
    /MaxAbsScaler/,
    'struct_pack(type := maxAbs.type, size := maxAbs.size, indices := maxAbs.indices, "values" := list_transform(maxAbs."values", v -> 49::DOUBLE)) AS maxAbs',
  );
  const { model } = await saved.import();
  const names = model.inputs.map(({ name }) => name);
  const { matrix } = await scoreText(model, `${names.join('\t')}\n${names.map(() => 49).join('\t')}\n`);
  expect(matrix.columns[0][0]).toBe(expected);
});

describe("a tokenizer's pattern", () => {
  it.each([
    ['\\s+', 'a\u00a0b \tc', [' \t']],
    ['[^a-zA-Z\\s]+', 'ab 12-é', ['12-é']],
    ['(\\p{Punct}|\\u00e9)', 'a.é«', ['.', 'é']],
    ['\\w{2,}|[-+]', 'a-bc+', ['-', 'bc', '+']],
  ])('%s means what it does in Java', (pattern, text, matches) => {
    expect(text.match(tokenPattern(pattern))).toEqual(matches);
  });

  it.each([
    '(a+)+',
    'a*a*b',
    '\\w+x',
    '\\b\\w+',
    '(?i)a',
    '.',
    'a*',
    '',
    '[a&&b]',
    '\\p{IsHan}',
    '\\w+?',
    'a|',
  ])('%j is not taken', (pattern) => {
    expect(tokenPattern(pattern)).toBeUndefined();
  });

  it('is refused by its text', async () => {
    const saved = editable('4.1/text-repeats');
    saved.editMetadata(/RegexTokenizer/, ({ paramMap }) => Object.assign(paramMap, { pattern: '(a+)+b' }));
    await expect(saved.import()).rejects.toThrow(/RegexTokenizer.* has the pattern "\(a\+\)\+b"/);
  });
});

describe('the export', () => {
  it.each(['glm-gamma', 'glm-poisson-sqrt', 'glm-cloglog', 'pca-linear'])(
    'of %s scores in ONNX Runtime as here',
    async (name) => {
      const { model } = await importFixture(`4.1/${name}`);
      expect(await differencesFromOnnx(model, await scoreText(model, scoresOf(`4.1/${name}`)))).toEqual([]);
    },
  );

  it.each([
    ['glm-probit', /probit/],
    ['text-idf', /terms/],
  ])('of %s is refused for ONNX, and reads as text', async (name, word) => {
    const { model } = await importFixture(`4.1/${name}`);
    await expect(exportOnnx(model, name)).rejects.toMatchObject({
      kind: 'unsupported',
      message: expect.stringMatching(word),
    });
    expect(exportText(model, name)).toMatch(word);
  });
});
