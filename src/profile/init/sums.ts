// Finds a column that is exactly a weighted sum of others, as an invoice's total is of its lines.
import { quantile, sortedFinite } from '../../evaluate/statistics.js';
import { linearParamsSchema } from '../../job/linear-params.js';
import { fitLinearModels } from '../../learn/linear/fit.js';
import { gather } from '../../table/table.js';

const ROUNDS = 6;
/** The share of rows on which the sum must hold. Real books have errors. */
const HOLDING = 0.8;
/** An error below this share of the target's usual deviation is rounding. */
const TOLERANCE = 0.01;
const ROWS_A_TERM = 10;
const COMMON = 0.2;
/** A line passes through two or three values by chance. */
const FEWEST_VALUES = 8;

/**
 * The columns whose sum gives `target`, largest term first, or none. Arrays have shape [rowCount].
 * It is least trimmed squares: each round fits the rows that the one before fitted best.
 */
export async function summandsOf(
  target: Float64Array,
  columns: Map<string, Float64Array>,
): Promise<string[]> {
  const rows = [...target.keys()].filter((row) => Number.isFinite(target[row]));
  const median = quantile(sortedFinite(target), 0.5);
  const sizes = new Map<number, number>();
  for (const row of rows) sizes.set(target[row], (sizes.get(target[row]) ?? 0) + 1);
  // A common value is fitted by a constant, which shows nothing.
  const telling = rows.filter((row) => (sizes.get(target[row]) as number) <= COMMON * rows.length);
  if (columns.size < 2 || telling.length < ROWS_A_TERM * (columns.size + 1)) return [];
  const deviationOf = (values: Float64Array) => {
    const middle = quantile(sortedFinite(values), 0.5);
    return telling.reduce((sum, row) => sum + Math.abs(values[row] - middle), 0) / telling.length;
  };
  const usual = quantile(Float64Array.from(telling, (row) => Math.abs(target[row] - median)).sort(), 0.5);
  const terms = [...columns.values()].map((values) =>
    values.map((value) => (Number.isFinite(value) ? value : 0)),
  );

  let fitted = telling;
  for (let round = 0; round < ROUNDS; round++) {
    const take = (values: Float64Array) => gather(values, fitted, new Float64Array(fitted.length));
    const matrix = {
      rowCount: fitted.length,
      columns: terms.map(take),
      categories: terms.map(() => undefined),
    };
    const labels = { values: take(target), classCount: 0 };
    if (new Set(labels.values).size < FEWEST_VALUES) return [];
    const [{ predictor }] = await fitLinearModels(() => [{ matrix, labels }], [linearParamsSchema.parse({})]);
    const weights = predictor.terms.map((term) => term.weights[0]);
    const errors = target.map((value, row) =>
      Math.abs(terms.reduce((sum, values, i) => sum + weights[i] * values[row], predictor.base[0]) - value),
    );
    fitted = telling.toSorted((a, b) => errors[a] - errors[b]).slice(0, Math.ceil(HOLDING * telling.length));
    if (errors[fitted[fitted.length - 1]] > TOLERANCE * usual) continue;
    const parts = [...columns.keys()].map((name, i) => ({
      name,
      size: Math.abs(weights[i]) * deviationOf(terms[i]),
    }));
    return parts
      .filter(({ size }) => size > TOLERANCE * usual)
      .sort((a, b) => b.size - a.size)
      .map(({ name }) => name);
  }
  return [];
}
