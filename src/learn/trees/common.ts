import { setImmediate } from 'node:timers/promises';

export interface FitOptions {
  seed: number;
  /** The most threads to use, the caller's included. The model does not depend on it. */
  threads: number;
}

const BUSY_MILLISECONDS = 50;

/** Await the result between trees: now and then it lets the thread's timers and messages through. */
export function createYielder(): () => Promise<void> {
  let last = performance.now();
  return async () => {
    if (performance.now() - last < BUSY_MILLISECONDS) return;
    await setImmediate();
    last = performance.now();
  };
}

export function summarize(values: Float64Array): {
  lowest: number;
  highest: number;
  mean: number;
  variance: number;
} {
  let lowest = values[0];
  let highest = lowest;
  let sum = 0;
  let squares = 0;
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (value < lowest) lowest = value;
    if (value > highest) highest = value;
    const offset = value - values[0];
    sum += offset;
    squares += offset * offset;
  }
  const shift = sum / values.length;
  return { lowest, highest, mean: values[0] + shift, variance: squares / values.length - shift * shift };
}

/** The least power of two that is not under `value`, or 1 for 0. Scaling by it loses nothing. */
export const powerOfTwoOver = (value: number): number => (value > 0 ? 2 ** Math.ceil(Math.log2(value)) : 1);
