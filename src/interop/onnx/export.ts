import { UserError } from '../../base/errors.js';
import type { Model } from '../../model/model.js';
import type { LinearPredictor, Predictor } from '../../model/predictor.js';
import { sourceColumns } from '../../model/sources.js';
import { tableFromRecords } from '../../table/records.js';
import { deriveColumns } from '../../table/sql/expressions.js';
import { columnOf } from '../../table/table.js';
import { addFeatures, type Inputs } from './features.js';
import { Graph, tensor } from './graph.js';
import { addTrees } from './trees.js';

const OUTPUT_NAMES = [
  'prediction',
  'prediction_low',
  'prediction_high',
  'probability',
  'probabilities',
  'rejected',
];

export interface OnnxExport {
  bytes: Uint8Array;
  /** Each has shape [rows, 1]. ONNX runs no SQL, so a derived column is an input too. */
  inputs: { name: string; type: 'double' | 'string'; sql?: string }[];
}

/** A model as one ONNX graph, from columns to scores, all in doubles. */
export async function exportOnnx(model: Model, name: string): Promise<OnnxExport> {
  const graph = new Graph();
  const { table } = await deriveColumns(tableFromRecords([], model.inputs, model.read).table, model.derive);
  const columns = sourceColumns(model.features);
  const values: Inputs = new Map();
  // A model that reads nothing still has to be told how many rows there are.
  const inputs = (columns.length > 0 ? columns : ['row']).map((column) => {
    const type = columns.length > 0 ? columnOf(table, column).type : 'number';
    const input = {
      name: OUTPUT_NAMES.includes(column) || column.startsWith('/') ? `input ${column}` : column,
      type: type === 'text' ? ('string' as const) : ('double' as const),
      sql: model.derive.findLast((derived) => derived.name === column)?.sql,
    };
    values.set(column, { value: graph.input(input.name, input.type), type });
    return input;
  });

  const { features, checks, offset } = addFeatures(graph, model.features, values);
  const zeros = graph.op('ConstantOfShape', [graph.op('Shape', [inputs[0].name])], {
    value: tensor('double', [0]),
  });
  const { predictor } = model;
  let raw = graph.op('Add', [zeros, graph.constant(tensor('double', predictor.base))]);
  if (predictor.terms) raw = addTerms(graph, predictor.terms, raw, features, model);
  if (predictor.kind === 'trees' && predictor.trees.length > 0) {
    raw = graph.op('Add', [raw, addTrees(graph, predictor, features.length > 0 ? features : [zeros])]);
  }
  if (offset) raw = graph.op('Add', [raw, offset]);
  const hasAnswer = addAnswers(graph, model, raw);
  const passes = checks.reduce((all, check) => graph.op('And', [all, check]), hasAnswer);
  graph.output('rejected', graph.op('Not', [passes]), 'bool');
  const properties = { derive: JSON.stringify(model.derive), classes: JSON.stringify(model.classes ?? []) };
  return { bytes: graph.encode(name, properties), inputs };
}

function addTerms(
  graph: Graph,
  terms: LinearPredictor['terms'],
  base: string,
  features: string[],
  model: Model,
): string {
  return terms.reduce((sum, { weights, mean }, i) => {
    const vector = (values: number[]) => graph.constant(tensor('double', values));
    const term =
      model.features.outputs[i].categories === undefined
        ? graph.whereMissing(features[i], vector(mean), graph.op('Mul', [features[i], vector(weights)]))
        : graph.rowsOf([...weights, ...mean], mean.length, features[i]);
    return graph.op('Add', [sum, term]);
  }, base);
}

/** Gives whether each row has an answer, which one with an infinite value may not. */
function addAnswers(
  graph: Graph,
  { predictor, classes, positive = 1, interval }: Model,
  raw: string,
): string {
  if (!classes) {
    const isLog = predictor.link === 'log';
    const prediction = inverseLink(graph, predictor, raw);
    const size = graph.op('Abs', [prediction]);
    graph.output('prediction', prediction, 'double');
    if (interval) {
      const spread = graph.op('Pow', [size, interval.power]);
      for (const end of ['low', 'high'] as const) {
        const bound = graph.op('Add', [prediction, graph.op('Mul', [spread, interval[end]])]);
        graph.output(`prediction_${end}`, isLog ? graph.op('Max', [bound, 0]) : bound, 'double');
      }
    }
    return graph.op('Less', [size, Infinity]);
  }
  const { position, probabilities } = decide(graph, predictor, raw);
  graph.output(
    'prediction',
    graph.op('Gather', [graph.constant(tensor('string', classes)), position]),
    'string',
  );
  if (probabilities && classes.length > 2)
    graph.output('probabilities', probabilities, 'double', classes.length);
  else if (probabilities) {
    const column = graph.constant(tensor('int64', [positive]));
    graph.output('probability', graph.op('Gather', [probabilities, column], { axis: 1 }), 'double');
  }
  return graph.op('Not', [graph.op('IsNaN', [graph.sumOfEachRow(probabilities ?? raw)])]);
}

function inverseLink(graph: Graph, { link, power }: Predictor, raw: string): string {
  if (link === 'probit')
    throw new UserError(
      'ONNX Runtime cannot compute a probit link in doubles. Export the model as text.',
      'unsupported',
    );
  if (link === 'cloglog')
    return graph.op('Sub', [1, graph.op('Exp', [graph.op('Neg', [graph.op('Exp', [raw])])])]);
  if (link === 'power') {
    const value = graph.op('Pow', [raw, power?.exponent ?? 1]);
    return power?.min === undefined
      ? value
      : graph.op('Where', [graph.op('Less', [value, power.min]), power.min, value]);
  }
  return link === 'log' ? graph.op('Exp', [raw]) : link === 'logit' ? logistic(graph, raw) : raw;
}

const logistic = (graph: Graph, raw: string) =>
  graph.op('Div', [1, graph.op('Add', [1, graph.op('Exp', [graph.op('Neg', [raw])])])]);

/** The predicted class's position, of shape [rows, 1], and the probabilities, of shape [rows, classes]. */
function decide(
  graph: Graph,
  predictor: Predictor,
  raw: string,
): { position: string; probabilities?: string } {
  const { link, threshold, thresholds, base } = predictor;
  const isAbove = (score: string, bar: number) => graph.cast(graph.op('Greater', [score, bar]), 'int64');
  if (link === 'margin') return { position: isAbove(raw, threshold ?? 0) };
  if (link === 'logistic' || link === 'share') {
    const second = link === 'share' ? graph.op('Clip', [raw, 0, 1]) : logistic(graph, raw);
    const probabilities = graph.op('Concat', [graph.op('Sub', [1, second]), second], { axis: 1 });
    return { position: isAbove(second, threshold ?? 0.5), probabilities };
  }
  const weights = link === 'one-vs-rest' ? logistic(graph, raw) : raw;
  const probabilities =
    link === 'softmax'
      ? graph.op('Softmax', [raw])
      : graph.whereMissing(graph.op('Div', [weights, graph.sumOfEachRow(weights)]), 1 / base.length);
  const claims = thresholds
    ? graph.whereMissing(graph.op('Div', [probabilities, graph.constant(tensor('double', thresholds))]), -1)
    : probabilities;
  return { position: graph.op('ArgMax', [claims], { axis: 1 }), probabilities };
}
