// dropscore's side, timed as bench/peers/in_memory.py times the peers: the best of six passes.
import { createEngine } from '../../../src/predict/engine.js';
import { scoreTreesPlainly } from '../../../src/predict/trees/plain.js';
import { readTask } from './task.js';

const [name, folder] = process.argv.slice(2);
const { predictor, matrix, scores } = readTask(folder);
const engine = createEngine(predictor);
const score = () => (name === 'dropscore' ? engine.raw(matrix) : scoreTreesPlainly(predictor, matrix));

const times = Array.from({ length: 6 }, () => {
  const began = performance.now();
  const found = score();
  const milliseconds = performance.now() - began;
  if (scores.some((wanted, row) => wanted !== found[row])) throw new Error(`${name} gave wrong scores.`);
  return milliseconds;
});
console.log(JSON.stringify({ nanoseconds: (Math.min(...times) * 1e6) / matrix.rowCount }));
