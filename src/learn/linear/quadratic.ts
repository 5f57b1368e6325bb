// Minimises wᵀAw/2 - bᵀw + Σ l1·|w|. Coordinate descent finds which coefficients are zero and the signs of the rest;
// given those the problem is linear, and a Cholesky step solves it exactly, however correlated the columns are.
import { dot } from './design.js';

const SWEEPS_A_STEP = 20;
/** A column whose variance is this well explained by earlier ones is collinear with them. */
const COLLINEAR = 1e-12;
const CONVERGED = 1e-11;

export interface Quadratic {
  /** Shape [n][n], symmetric and positive semi-definite. */
  a: Float64Array[];
  b: Float64Array;
  l1: Float64Array;
}

/** The minimiser, and the objective at the start and after each iteration. */
export function minimizeQuadratic(problem: Quadratic, maxIterations: number) {
  const { a, b, l1 } = problem;
  const point = new Float64Array(b.length);
  const history = [0];
  for (let iteration = 0; iteration < maxIterations; iteration++) {
    const residual = b.map((value, i) => value - dot(a[i], point));
    if (sweep(problem, point, residual) < CONVERGED) break;
    for (let done = 1; done < SWEEPS_A_STEP; done++) sweep(problem, point, residual);
    newtonStep(problem, point, residual);
    history.push(
      point.reduce((sum, w, i) => sum + w * (dot(a[i], point) / 2 - b[i]) + l1[i] * Math.abs(w), 0),
    );
  }
  return { point, history };
}

/** Minimises along each coordinate in turn, keeping `residual` = b - Aw. Returns the largest move. */
function sweep({ a, l1 }: Quadratic, point: Float64Array, residual: Float64Array): number {
  let largest = 0;
  for (let i = 0; i < point.length; i++) {
    const row = a[i];
    if (row[i] <= 0) continue;
    const pull = residual[i] + row[i] * point[i];
    const next = (Math.sign(pull) * Math.max(0, Math.abs(pull) - l1[i])) / row[i];
    const move = next - point[i];
    if (move === 0) continue;
    point[i] = next;
    for (let j = 0; j < row.length; j++) residual[j] -= move * row[j];
    largest = Math.max(largest, Math.abs(move));
  }
  return largest;
}

/** Moves the non-zero coefficients towards their joint minimum, as far as no penalised one changes sign. */
function newtonStep({ a, l1 }: Quadratic, point: Float64Array, residual: Float64Array): void {
  const active = [...point.keys()].filter((i) => point[i] !== 0);
  const step = solve(
    active.map((i) => Float64Array.from(active, (j) => a[i][j])),
    Float64Array.from(active, (i) => residual[i] - l1[i] * Math.sign(point[i])),
  );
  const reach = active.map((i, k) => (l1[i] > 0 && step[k] * point[i] < 0 ? -point[i] / step[k] : 2));
  const length = Math.min(1, ...reach);
  for (const [k, i] of active.entries()) point[i] = reach[k] === length ? 0 : point[i] + length * step[k];
}

/** Solves Ax = b by Cholesky, overwriting both. A collinear column gets 0. */
function solve(a: Float64Array[], b: Float64Array): Float64Array {
  for (const [i, row] of a.entries()) {
    for (let j = 0; j < i; j++) row[j] = (row[j] - dot(row.subarray(0, j), a[j])) / a[j][j];
    const pivot = row[i] - dot(row.subarray(0, i), row);
    row[i] = pivot > COLLINEAR * row[i] ? Math.sqrt(pivot) : Number.POSITIVE_INFINITY;
    b[i] = (b[i] - dot(row.subarray(0, i), b)) / row[i];
  }
  for (let i = b.length - 1; i >= 0; i--) {
    b[i] /= a[i][i];
    for (let j = 0; j < i; j++) b[j] -= a[i][j] * b[i];
  }
  return b;
}
