import { MODEL_FORMAT_VERSION } from '../../src/model/model.js';

/** A model that needs no training: `prediction = slope * x`, plus 10 where `kind` is "b". */
export function lineModel(slope = 2) {
  return {
    formatVersion: MODEL_FORMAT_VERSION,
    task: 'regression',
    read: {},
    inputs: [
      { name: 'x', type: 'number' },
      { name: 'kind', type: 'text' },
    ],
    derive: [],
    features: {
      steps: [
        { op: 'column', column: 'x' },
        { op: 'index', column: 'kind', levels: ['a', 'b'] },
      ],
      outputs: [
        { name: 'x', step: 0 },
        { name: 'kind', step: 1, categories: 2 },
      ],
    },
    predictor: {
      kind: 'linear',
      link: 'identity',
      base: [0],
      terms: [
        { weights: [slope], mean: [0] },
        { weights: [0, 10], mean: [5] },
      ],
    },
    training: { algorithm: 'linear', params: { regParam: 0 } },
  };
}
