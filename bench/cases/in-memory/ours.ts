// dropscore's side, timed as bench/peers/in_memory.py times the peers: the best pass of at least six, and of half a second.
import { createEngine } from '../../../src/predict/engine.js';
import { scoreTreesPlainly } from '../../../src/predict/trees/plain.js';
import { readTask } from './task.js';

const [name, folder] = process.argv.slice(2);
const { predictor, matrix, scores } = readTask(folder);
const engine = createEngine(predictor);
const score = () => (name === 'dropscore' ? engine.raw(matrix) : scoreTreesPlainly(predictor, matrix));

const times: number[] = [];
const until = performance.now() + 500;
while (times.length < 6 || performance.now() < until) {
  const began = performance.now();
  const found = score();
  const milliseconds = performance.now() - began;
  if (scores.some((wanted, row) => wanted !== found[row])) throw new Error(`${name} gave wrong scores.`);
  times.push(milliseconds);
}
console.log(
  JSON.stringify({ nanoseconds: (times.reduce((a, b) => Math.min(a, b)) * 1e6) / matrix.rowCount }),
);
