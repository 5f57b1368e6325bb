import type { FeatureMatrix } from '../features/matrix.js';
import type { Predictor } from '../model/predictor.js';
import { addTerms, scoreLinear } from './linear.js';
import { applyLink, type Scores } from './link.js';
import { scoreTreesPlainly } from './trees/plain.js';
import { type CompiledForest, compileForest, runCompiled } from './trees/program.js';

export type { Scores };

export interface Engine {
  /** Raw scores, before the link. Shape [rows, outputs], row-major. */
  raw(matrix: FeatureMatrix): Float64Array;
}

/** Fewer rows cannot fill a vector, and are quicker to walk. The answers are the same to the bit. */
const MIN_KERNEL_ROWS = 4;

export function createEngine(predictor: Predictor): Engine {
  if (predictor.kind === 'linear') return { raw: (matrix) => scoreLinear(predictor, matrix) };
  let compiled: { program?: CompiledForest } | undefined;
  const scoreTrees = (matrix: FeatureMatrix) => {
    if (matrix.rowCount < MIN_KERNEL_ROWS) return scoreTreesPlainly(predictor, matrix);
    compiled ??= { program: compileForest(predictor) };
    return compiled.program ? runCompiled(compiled.program, matrix) : scoreTreesPlainly(predictor, matrix);
  };
  return { raw: (matrix) => addTerms(scoreTrees(matrix), predictor.terms ?? [], matrix) };
}

const engines = new WeakMap<Predictor, Engine>();

/**
 * Shape [rows, outputs], offsets included. The engine is kept for as long as the predictor lives, so do not change a
 * predictor once it has scored.
 */
export function rawScores(predictor: Predictor, matrix: FeatureMatrix): Float64Array {
  let engine = engines.get(predictor);
  if (!engine) {
    engine = createEngine(predictor);
    engines.set(predictor, engine);
  }
  const raw = engine.raw(matrix);
  const { offsets } = matrix;
  for (let row = 0; offsets && row < offsets.length; row++) raw[row] += offsets[row];
  return raw;
}

export const predictMatrix = (predictor: Predictor, matrix: FeatureMatrix): Scores =>
  applyLink(predictor, rawScores(predictor, matrix));
