import type { Plan } from '../plan.js';
import { SqlRefusal } from './tokens.js';
import { identifier, numberLiteral, textLiteral } from './typed.js';

/** A scalar feature step as SQL. Derived columns come before the steps, so SQL that follows a stage repeats it. */
export function stepAsSql(position: number, plan: Plan): string {
  const step = plan.steps[position];
  const cases = (subject: string, pairs: string[][]) =>
    `CASE ${subject} ${pairs.map(([when, then]) => `WHEN ${when} THEN ${then}`).join(' ')} END`;
  switch (step.op) {
    case 'column':
      return `CAST(${identifier(step.column)} AS DOUBLE)`;
    case 'index': {
      // `1.0` and `1` are one category.
      const spelling = `regexp_replace(CAST(${identifier(step.column)} AS VARCHAR), '^(-?\\d+)\\.0+$', '\\1')`;
      const spelled = step.levels.map((level) => textLiteral(level.trim().replace(/^(-?\d+)\.0+$/, '$1')));
      return cases(
        spelling,
        spelled.map((level, i) => [level, numberLiteral(i)]),
      );
    }
    case 'impute': {
      const missing = step.equals === undefined ? '' : `, ${numberLiteral(step.equals)})`;
      const value = `nullif(${stepAsSql(step.from, plan)}, ${numberLiteral(Number.NaN)})`;
      return `coalesce(${missing && 'nullif('}${value}${missing}, ${numberLiteral(step.value)})`;
    }
    case 'above':
      return `CAST(coalesce(${stepAsSql(step.from, plan)} > ${numberLiteral(step.threshold)}, false) AS DOUBLE)`;
    case 'bin': {
      const value = stepAsSql(step.from, plan);
      const below = [...step.edges, Infinity].map((edge, i) => [
        `${value} < ${numberLiteral(edge)}`,
        numberLiteral(i),
      ]);
      return cases('', below);
    }
    case 'lookup':
      return cases(
        stepAsSql(step.from, plan),
        step.keys.map((key, i) => [key, step.values[i]].map(numberLiteral)),
      );
    default:
      throw new SqlRefusal('it computes with an element of a vector');
  }
}
