import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { linearParamsSchema } from '../../src/job/linear-params.js';
import { fitLinearModels } from '../../src/learn/linear/solver.js';
import { fixture, recordsOf } from './fixtures.js';

const CLASS_COUNTS = { amount: 0, bought: 2, tier: 3 };
const { features, fits } = JSON.parse(readFileSync(fixture('elastic-net.json'), 'utf8'));
const rows = recordsOf(readFileSync(fixture('training.tsv'), 'utf8'));
const column = (name) => Float64Array.from(rows, (row) => Number(row[name]));
const matrix = {
  rowCount: rows.length,
  columns: features.map(column),
  categories: features.map(() => undefined),
};
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Shape [outputs][1 + features]: the intercept, then the coefficients. */
async function fitBoth({ label, params, intercepts, coefficients }) {
  const labels = { values: column(label), classCount: CLASS_COUNTS[label] };
  const converged = linearParamsSchema.parse({ ...params, maxIter: 2000, tol: 1e-14 });
  const [{ predictor }] = await fitLinearModels(() => [{ matrix, labels }], [converged]);
  return {
    ours: predictor.base.map((intercept, i) => [
      intercept,
      ...predictor.terms.map(({ weights }) => weights[i]),
    ]),
    spark: intercepts.map((intercept, i) => [intercept, ...coefficients[i]]),
  };
}

/** On this badly scaled problem Spark stops before the minimum, so its coefficients are no oracle. */
const stalled = fits.find(
  ({ label, params }) =>
    label === 'tier' && params.elasticNetParam > 0 && !params.fitIntercept && !params.standardization,
);

it.each(fits.filter((fit) => fit !== stalled))(
  "reaches Spark's coefficients for $label with $params",
  async (fit) => {
    const { ours, spark } = await fitBoth(fit);
    const near = (value) => expect.toSatisfy((found) => Math.abs(found - value) < 1e-4);
    expect(ours).toEqual(spark.map((output) => output.map(near)));
  },
);

it("goes lower on Spark's own objective where Spark stalls", async () => {
  const { regParam, elasticNetParam } = stalled.params;
  const objective = (outputs) => {
    const losses = rows.map((row) => {
      const scores = outputs.map(([, ...weights]) =>
        sum(weights.map((weight, i) => weight * row[features[i]])),
      );
      return Math.log(sum(scores.map(Math.exp))) - scores[Number(row.tier)];
    });
    const penalties = outputs
      .flat()
      .map((w) => elasticNetParam * Math.abs(w) + ((1 - elasticNetParam) * w * w) / 2);
    return sum(losses) / rows.length + regParam * sum(penalties);
  };
  const { ours, spark } = await fitBoth(stalled);
  expect(objective(ours)).toBeLessThan(objective(spark) - 1e-5);
  expect(objective(ours)).toBeCloseTo(objective(spark), 3);
});
