import * as ort from 'onnxruntime-web';
import { exportOnnx } from '../../src/interop/onnx/export.js';
import { outputTable } from '../../src/predict/outputs.js';

ort.env.wasm.numThreads = 1;

/** Runs a model's export in ONNX Runtime on rows that we have scored, and lists where the two differ. */
export async function differencesFromOnnx(model, scored) {
  const { bytes, inputs } = await exportOnnx(model, 'test');
  const { rowCount, columns } = scored.table;
  const feeds = inputs.map(({ name, type }) => {
    const { codes, levels, values = new Float64Array(rowCount) } = columns.get(name) ?? {};
    const tensor =
      type === 'string'
        ? new ort.Tensor(
            'string',
            Array.from(codes, (code) => levels[code] ?? ''),
            [rowCount, 1],
          )
        : new ort.Tensor('float64', values, [rowCount, 1]);
    return [name, tensor];
  });
  const session = await ort.InferenceSession.create(bytes);
  const answers = await session.run(Object.fromEntries(feeds));
  await session.release();

  const differences = [];
  const numbers = [...outputTable(model, scored).columns]
    .slice(model.classes ? 1 : 0)
    .map(([, { values }]) => values);
  const theirs = (answers.probability ?? answers.probabilities ?? answers.prediction).data;
  for (let row = 0; row < rowCount; row++) {
    const problem = scored.problems.get(row);
    // The caller runs the SQL, and so sees its failures first.
    if (problem?.reason.startsWith('the SQL')) continue;
    if (Boolean(answers.rejected.data[row]) !== Boolean(problem)) differences.push({ row, problem });
    if (problem) continue;
    if (model.classes && answers.prediction.data[row] !== model.classes[scored.prediction[row]])
      differences.push({ row, class: answers.prediction.data[row] });
    for (const [i, values] of numbers.entries()) {
      const bound =
        model.interval && [answers.prediction, answers.prediction_low, answers.prediction_high][i];
      const value = bound ? bound.data[row] : theirs[row * numbers.length + i];
      if (!(Math.abs(value - values[row]) <= 1e-9)) differences.push({ row, ours: values[row], onnx: value });
    }
  }
  return differences;
}
