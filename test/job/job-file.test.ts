import { describe, expect, it } from 'vitest';
import { parseJob } from '../../src/job/parse.js';

const BASE = 'name: tips\ntask: regression\nlabel: tip\n';
const parse = (more) => parseJob(BASE + more, 'job.yaml');

describe('a job file', () => {
  it('needs only a name, a task and a label', () => {
    const job = parse('');
    expect(job).toMatchObject({ holdout: 0.25, sample: 1, maxRejects: 0.05, tuning: { folds: 5 } });
    expect(job.models.map(({ name }) => name)).toEqual(['linear', 'forest', 'boosted']);
  });

  it('makes a grid of each list', () => {
    const [{ candidates }] = parse(
      'models: [{algorithm: random-forest, numTrees: [10, 50], maxDepth: [5, 10]}]',
    ).models;
    expect(candidates.map(({ params }) => `${params.numTrees}/${params.maxDepth}`).sort()).toEqual([
      '10/10',
      '10/5',
      '50/10',
      '50/5',
    ]);
  });

  it('takes what Spark calls the parameters of trees, and a label named by a number', () => {
    const start = 'name: a\ntask: regression\nlabel: 2024\nmodels:\n  - { algorithm: boosted-trees, ';
    const job = parseJob(`${start}maxIter: [5, 7], maxBins: 1000, impurity: variance }`, 'a.yaml');
    expect(job.label).toBe('2024');
    expect(job.models[0].candidates).toMatchObject(
      [5, 7].map((numTrees) => ({ params: { numTrees, maxBins: 255 } })),
    );
    expect(() => parseJob(`${start}maxIter: 5, numTrees: 5 }`, 'a.yaml')).toThrow(/line 5.*Keep one/);
    expect(() => parseJob(`${start}impurity: entropy }`, 'a.yaml')).toThrow(/line 5.*gini/);
  });

  it('ends a condition’s comment before the next condition', () =>
    expect(parse('where: [a > 0 -- why, b > 0]').where).toBe('(a > 0 -- why\n) AND (b > 0)'));

  it('takes the label and the intercept from a formula', () => {
    const job = parseJob(
      'name: a\ntask: regression\nformula: y ~ x - 1\nmodels: [{algorithm: linear}]',
      'job.yaml',
    );
    expect([job.label, job.models[0].candidates[0].params.fitIntercept]).toEqual(['y', false]);
  });

  it.each([
    ['JSON', Buffer.from('{\n\t"name": "tips",\n\t"task": "regression",\n\t"label": "tip"\n}')],
    ['a byte-order mark and CRLF', Buffer.from(`\ufeff${BASE.replaceAll('\n', '\r\n')}`)],
    ['UTF-16', Buffer.from(`\ufeff${BASE}`, 'utf16le')],
    ['Windows-1252', Buffer.from(`# café\n${BASE}`, 'latin1')],
  ])('reads the same from %s', (_, bytes) => expect(parseJob(bytes, 'job.yaml')).toEqual(parse('')));

  it.each(
    [
      ['holdot: 0.2', 'line 4: unknown key "holdot". The nearest known key is "holdout"'],
      [
        'models:\n  - algorithm: random-forest\n    numTree: 3',
        'line 6: unknown key "numTree" in "models[0]". The nearest known key is "numTrees"',
      ],
      ['models:\n  - algorithm: random-forrest', 'Did you mean "random-forest"?'],
      ['models:\n  - algorithm: logistic', 'line 5: "logistic" does not do regression'],
      [
        'models:\n  - {algorithm: linear, regParam: [0.1, -1]}',
        'line 5: "models[0].regParam[1]" is -1; it must be at least 0',
      ],
      ['models:\n  - {algorithm: linear, name: champion}', 'The name "champion" is taken'],
      ['models:\n  - {algorithm: boosted-trees, loss: quantile}', 'line 5: "loss: quantile" needs "alpha"'],
      ['models:\n  - {algorithm: boosted-trees, alpha: 0.9}', '"alpha" belongs to "loss: quantile"'],
      [
        'models:\n  - {algorithm: boosted-trees, loss: absolute, monotone: {fare: 1}}',
        '"monotone" cannot change',
      ],
      ['models:\n  - {algorithm: linear, loss: huber}', '"models[0].loss" is "huber"'],
      ['holdout: 25', 'line 4: "holdout" is 25; it must be below 1'],
      ['tuning: {folds: 3, trainRatio: 0.5}', 'Keep one'],
      ['tuning: {metric: auc}', '"auc" is not a metric of regression'],
      ['retrain: weekly', 'line 4: "weekly" is not a schedule'],
      ['features: [fare, tip]', 'The label "tip" is among the features'],
      ['label: again', 'line 4: Map keys must be unique'],
      ['formatVersion: 2', '"formatVersion" is 2'],
      [
        `models: [{algorithm: linear, maxIter: [${Array.from({ length: 1001 }, (_, i) => i + 1)}]}]`,
        '1,001 candidates',
      ],
    ].map(([more, message]) => ({ more, message })),
  )('explains: $message', ({ more, message }) => {
    expect(() => parse(more)).toThrow(message);
  });

  it.each([
    ['empty', '', 'a job file is a set of keys'],
    ['a table', 'a\tb\n1\t2\n', 'job.yaml, line 1'],
    ['too large', 'x'.repeat(2 ** 21), 'too large for a job file'],
    ['deeply nested', `a: ${'['.repeat(200_000)}`, 'job.yaml, line 1'],
  ])('is refused when %s', (_, text, message) => expect(() => parseJob(text, 'job.yaml')).toThrow(message));
});
