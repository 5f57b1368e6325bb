// A task is a folder: forest.json, `rows` of shape [features][rows] and the `scores` to be found, both float64.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { FeatureMatrix } from '../../../src/features/matrix.js';
import type { TreesPredictor } from '../../../src/model/predictor.js';
import { scoreTreesPlainly } from '../../../src/predict/trees/plain.js';

export function writeTask(
  parent: string,
  position: number,
  predictor: TreesPredictor,
  matrix: FeatureMatrix,
): string {
  const folder = join(parent, `task-${position}`);
  mkdirSync(folder);
  writeFileSync(join(folder, 'forest.json'), JSON.stringify(predictor));
  writeFileSync(
    join(folder, 'rows'),
    Buffer.concat(matrix.columns.map(({ buffer }) => new Uint8Array(buffer))),
  );
  writeFileSync(join(folder, 'scores'), scoreTreesPlainly(predictor, matrix));
  return folder;
}

export function readTask(folder: string): {
  predictor: TreesPredictor;
  matrix: FeatureMatrix;
  scores: Float64Array;
} {
  const numbers = (name: string) => {
    const bytes = readFileSync(join(folder, name));
    return new Float64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
  };
  const [rows, scores] = [numbers('rows'), numbers('scores')];
  const rowCount = scores.length;
  const columns = Array.from({ length: rows.length / rowCount }, (_, i) =>
    rows.subarray(i * rowCount, (i + 1) * rowCount),
  );
  const predictor = JSON.parse(readFileSync(join(folder, 'forest.json'), 'utf8'));
  return { predictor, matrix: { rowCount, columns, categories: columns.map(() => undefined) }, scores };
}
