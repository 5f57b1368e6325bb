// A linear model of the target on a text's TF-IDF terms, by dual coordinate descent (Hsieh et al., 2008):
// ridge regression for a number, and the squared hinge loss for a class.
import { seededRandom } from '../../base/hash.js';
import { termsOf } from '../../features/text.js';
import { MISSING_CODE, type TextColumn } from '../../table/table.js';
import { deviationOf, type Encoder, meanWithout, rounder, type Target } from './encoder.js';

const MIN_DOCUMENTS = 2;
/** Shared among the targets, since each stores its own terms. */
const MAX_TERMS = 60_000;
const EPOCHS = 6;
/** For rows of about unit length. The one that predicts the first inner fold best is used for all. */
const PENALTIES = [0.3, 1, 3, 10];

/** Compressed sparse rows. The value of a row's term is `scales[row] * idf[term]`. */
interface Documents {
  terms: string[];
  idf: Float64Array;
  /** Shape [rowCount + 1]: where each row's entries start. */
  starts: Uint32Array;
  entries: Uint32Array;
  scales: Float64Array;
}

export function textEncoder(
  name: string,
  column: TextColumn,
  { targets, folds, isClass }: { targets: Target[]; folds: Uint8Array; isClass: boolean },
): Encoder {
  const documents = documentsOf(column, Math.floor(MAX_TERMS / Math.sqrt(targets.length)));
  const fits = targets.map(({ name: suffix, values }) => {
    const labels = isClass ? values.map((value) => 2 * value - 1) : values;
    const weightsAt = (penalty: number, without: number) =>
      fitWeights(documents, labels, isClass, penalty, folds, without);
    const errors = PENALTIES.map((penalty) => unexplained(documents, weightsAt(penalty, 0), labels, folds));
    const penalty = PENALTIES[Math.max(0, errors.indexOf(Math.min(...errors)))];
    return {
      suffix,
      round: rounder(deviationOf(labels)),
      weightsWithout: (without: number) => weightsAt(penalty, without),
    };
  });
  return (plan, without) => {
    for (const { suffix, round, weightsWithout } of fits) {
      const weights = Array.from(weightsWithout(without), round);
      const step = plan.steps.push({ op: 'text', column: name, terms: documents.terms, weights }) - 1;
      plan.outputs.push({ name: `text(${name})${suffix}`, step });
    }
  };
}

const tokenized = new WeakMap<readonly string[], { terms: string[]; byLevel: Uint32Array[] }>();

/** Every split of a run takes its rows from one sample, whose texts are so tokenized once. */
function tokenize(levels: readonly string[]) {
  let found = tokenized.get(levels);
  if (!found) {
    const positions = new Map<string, number>();
    const positionOf = (term: string) => positions.get(term) ?? positions.set(term, positions.size).size - 1;
    const byLevel = levels.map((text) => Uint32Array.from(termsOf(text), positionOf));
    found = { terms: [...positions.keys()], byLevel };
    tokenized.set(levels, found);
  }
  return found;
}

function documentsOf({ codes, levels }: TextColumn, maxTerms: number): Documents {
  const { terms, byLevel } = tokenize(levels);
  const rows = Array.from(codes, (code) => (code === MISSING_CODE ? new Uint32Array(0) : byLevel[code]));
  const counts = new Uint32Array(terms.length);
  for (const row of rows) for (let i = 0; i < row.length; i++) counts[row[i]]++;
  const kept = [...terms.keys()]
    .filter((term) => counts[term] >= MIN_DOCUMENTS)
    .sort((a, b) => counts[b] - counts[a] || (terms[a] < terms[b] ? -1 : 1))
    .slice(0, maxTerms);
  const positions = new Int32Array(terms.length).fill(-1);
  for (const [position, term] of kept.entries()) positions[term] = position;

  const starts = new Uint32Array(rows.length + 1);
  const entries = new Uint32Array(kept.reduce((sum, term) => sum + counts[term], 0));
  const scales = Float64Array.from(rows, (row) => 1 / Math.sqrt(row.length || 1));
  const idf = Float64Array.from(kept, (term) => 1 + Math.log(rows.length / counts[term]));
  let [end, squares] = [0, 0];
  for (const [i, row] of rows.entries()) {
    for (let j = 0; j < row.length; j++) {
      if (positions[row[j]] < 0) continue;
      entries[end++] = positions[row[j]];
      squares += (scales[i] * idf[positions[row[j]]]) ** 2;
    }
    starts[i + 1] = end;
  }
  const length = Math.sqrt(squares / rows.length) || 1;
  return {
    terms: kept.map((term) => terms[term]),
    idf: idf.map((value) => value / length),
    starts,
    entries,
    scales,
  };
}

function scoreOf({ starts, entries, scales }: Documents, weights: Float64Array, row: number): number {
  let sum = 0;
  for (let at = starts[row]; at < starts[row + 1]; at++) sum += weights[entries[at]];
  return sum * scales[row];
}

/** Shape [terms], with the IDF multiplied in. */
function fitWeights(
  documents: Documents,
  labels: Float64Array,
  isClass: boolean,
  penalty: number,
  folds: Uint8Array,
  without: number,
): Float64Array {
  const { starts, entries, scales } = documents;
  const squares = documents.idf.map((value) => value * value);
  const weights = new Float64Array(squares.length);
  const duals = new Float64Array(labels.length);
  const mean = meanWithout(labels, folds, without);
  const order = Uint32Array.from(labels.keys()).filter((row) => folds[row] !== without);
  const lengths = labels.map((_, row) => scoreOf(documents, squares, row) * scales[row]);
  const random = seededRandom(1);
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    for (let i = 0; i < order.length; i++) {
      const other = i + Math.floor(random() * (order.length - i));
      const row = order[other];
      order[other] = order[i];
      order[i] = row;
      const residual = labels[row] - mean - scoreOf(documents, weights, row);
      let dual = duals[row] + (residual - penalty * duals[row]) / (lengths[row] + penalty);
      if (isClass && dual * labels[row] < 0) dual = 0;
      const change = (dual - duals[row]) * scales[row];
      if (change === 0) continue;
      duals[row] = dual;
      for (let at = starts[row]; at < starts[row + 1]; at++)
        weights[entries[at]] += change * squares[entries[at]];
    }
  }
  return weights;
}

/** One less the squared correlation on the first inner fold: the learner that takes the scores sets their scale. */
function unexplained(
  documents: Documents,
  weights: Float64Array,
  labels: Float64Array,
  folds: Uint8Array,
): number {
  const rows = [...labels.keys()].filter((row) => folds[row] === 0);
  const scores = Float64Array.from(rows, (row) => scoreOf(documents, weights, row));
  const mean = scores.reduce((sum, score) => sum + score, 0) / rows.length;
  const covariance = rows.reduce((sum, row, i) => sum + labels[row] * (scores[i] - mean), 0) / rows.length;
  return (
    1 - (covariance / deviationOf(scores) / deviationOf(Float64Array.from(rows, (row) => labels[row]))) ** 2
  );
}
