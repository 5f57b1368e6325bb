// Orthant-wise limited-memory quasi-Newton (Andrew and Gao, 2007): L-BFGS for a smooth loss plus Σ l1·|w|.
// It is a generator that yields points and is sent their losses, so one pass over the rows can serve many fits.
import { dot } from './design.js';

const MEMORY = 10;
const MAX_HALVINGS = 25;
const SUFFICIENT_DECREASE = 1e-4;

export interface Evaluation {
  loss: number;
  gradient: Float64Array;
}

export interface Solution {
  point: Float64Array;
  /** The objective at the start and after each iteration. */
  history: number[];
}

interface Correction {
  step: Float64Array;
  gradientChange: Float64Array;
  curvature: number;
}

/** Stops when no coordinate's slope is steeper than `tol`, or nothing more can be gained in float64. */
export function* owlqn(
  start: Float64Array,
  l1: Float64Array,
  { maxIter, tol }: { maxIter: number; tol: number },
): Generator<Float64Array, Solution, Evaluation> {
  const penalty = (point: Float64Array) => dot(l1, point.map(Math.abs));
  let point = start;
  let { loss, gradient } = yield point;
  const history = [loss + penalty(point)];
  const corrections: Correction[] = [];

  while (history.length <= maxIter) {
    const slope = pseudoGradient(point, gradient, l1);
    if (slope.every((value) => Math.abs(value) <= tol)) break;
    const direction = descentDirection(slope, corrections);
    // A coefficient at zero may only leave it downhill.
    for (let i = 0; i < point.length; i++)
      if (l1[i] > 0 && point[i] === 0 && direction[i] * slope[i] >= 0) direction[i] = 0;

    let length = corrections.length > 0 ? 1 : 1 / Math.max(1, Math.sqrt(dot(slope, slope)));
    let isBetter = false;
    for (let halvings = 0; halvings < MAX_HALVINGS && !isBetter; halvings++, length /= 2) {
      const next = point.map((w, i) => {
        const moved = w + length * direction[i];
        return l1[i] > 0 && moved * w < 0 ? 0 : moved;
      });
      const step = next.map((w, i) => w - point[i]);
      const found = yield next;
      const objective = found.loss + penalty(next);
      isBetter =
        objective < history[history.length - 1] + SUFFICIENT_DECREASE * Math.min(0, dot(slope, step));
      if (!isBetter) continue;
      // Coefficients held at zero are left out of the curvature, which then fits the free ones.
      const gradientChange = found.gradient.map((g, i) => (step[i] === 0 ? 0 : g - gradient[i]));
      const curvature = dot(step, gradientChange);
      if (curvature > 0 && corrections.push({ step, gradientChange, curvature }) > MEMORY)
        corrections.shift();
      [point, gradient] = [next, found.gradient];
      history.push(objective);
    }
    // Stale curvature can mislead, so give up only when plain descent fails too.
    if (!isBetter && corrections.splice(0).length === 0) break;
  }
  return { point, history };
}

/** The slope of the penalised objective in its steepest direction; 0 where the penalty holds a coefficient at zero. */
function pseudoGradient(point: Float64Array, gradient: Float64Array, l1: Float64Array): Float64Array {
  return gradient.map((g, i) =>
    point[i] === 0 ? Math.sign(g) * Math.max(0, Math.abs(g) - l1[i]) : g + l1[i] * Math.sign(point[i]),
  );
}

/** The two-loop recursion of L-BFGS. */
function descentDirection(slope: Float64Array, corrections: Correction[]): Float64Array {
  const direction = slope.map((value) => -value);
  const add = (factor: number, vector: Float64Array) => {
    for (let i = 0; i < direction.length; i++) direction[i] += factor * vector[i];
  };
  const shares = corrections.toReversed().map(({ step, gradientChange, curvature }) => {
    const share = dot(step, direction) / curvature;
    add(-share, gradientChange);
    return share;
  });
  const last = corrections.at(-1);
  if (last) add(last.curvature / dot(last.gradientChange, last.gradientChange) - 1, direction);
  for (const { step, gradientChange, curvature } of corrections)
    add((shares.pop() as number) - dot(gradientChange, direction) / curvature, step);
  return direction;
}
