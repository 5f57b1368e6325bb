// Compares an imported model with the scores that its library wrote beside the same rows.
import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { count, quote } from '../base/words.js';
import { type Scored, scoreTable } from '../predict/scorer.js';
import { categoryKey } from '../table/categories.js';
import { matchName } from '../table/column-names.js';
import { readBatches, sniffLayout } from '../table/read.js';
import type { Table, TextColumn } from '../table/table.js';
import type { ImportedModel } from './importer.js';

/** Relative to the score, or absolute below 1. Sums in another order differ by far less. */
const TOLERANCE = 1e-9;

export interface Verification {
  /** Rows on which both agree, be it on a score or on giving none. */
  rows: number;
  largestDifference: number;
}

/**
 * The files hold the model's inputs, `prediction`, and perhaps `probability`. An empty prediction says that the
 * library gave none. Any mismatch is a UserError.
 */
export async function verifyImport(imported: ImportedModel, sources: ByteSource[]): Promise<Verification> {
  const { model, library } = imported;
  const result = { rows: 0, largestDifference: 0 };
  const mismatches: string[] = [];
  let mismatchCount = 0;
  let scoredCount = 0;
  for (const source of sources) {
    const { columns } = await sniffLayout(source, model.read, model.inputs);
    const hasProbability = model.classes && matchName('probability', columns).length > 0;
    const answers = ['prediction', ...(hasProbability ? ['probability'] : [])];
    const wanted = [...model.inputs, ...answers.map((name) => ({ name, type: 'text' as const }))];
    for await (const batch of readBatches(source, await sniffLayout(source, model.read, wanted), wanted)) {
      const scored = await scoreTable(model, batch.table);
      for (let row = 0; row < batch.table.rowCount; row++) {
        const problem = batch.problems.get(row) ?? scored.problems.get(row);
        const prediction = cellOf(batch.table, 'prediction', row);
        const probability = cellOf(batch.table, 'probability', row);
        const hasScore = prediction !== undefined && !/nan/i.test(probability ?? '');
        const pairs = problem || !hasScore ? [] : scorePairs(imported, scored, row, prediction, probability);
        const differences = pairs.map(
          ([, ours, theirs]) => Math.abs(ours - theirs) / Math.max(1, Math.abs(theirs)),
        );
        const wrong = pairs.find((_, i) => !(differences[i] <= TOLERANCE));
        let mismatch = wrong && `the ${wrong[0]} is ${wrong[1]} here and ${wrong[2]} in ${library}`;
        if (problem && hasScore)
          mismatch = `${library} has a score, but here ${quote(problem.column)} has ${problem.reason}`;
        if (!problem && !hasScore) mismatch = `it is scored here, but has no score from ${library}`;
        if (mismatch && mismatchCount++ < 3)
          mismatches.push(`row ${batch.firstRow + row + 1} of ${quote(source.name, 200)}: ${mismatch}`);
        result.rows++;
        scoredCount += Number(pairs.length > 0);
        result.largestDifference = Math.max(result.largestDifference, ...differences);
      }
    }
  }
  if (mismatchCount > 0) {
    const doubts = imported.warnings.map((warning) => `\n${warning}`).join('');
    throw new UserError(
      `The model differs from ${library} on ${mismatchCount} of ${count(result.rows, 'row')}, so nothing was registered. Check the order of the features and the columns' types.\n  ${mismatches.join('\n  ')}${doubts}`,
    );
  }
  if (scoredCount === 0)
    throw new UserError(
      `The --verify file has no row with a prediction, so it proves nothing. Give rows that ${library} scored.`,
    );
  return result;
}

function cellOf(table: Table, name: string, row: number): string | undefined {
  const column = table.columns.get(name) as TextColumn | undefined;
  return column?.levels[column.codes[row]];
}

/** Each of a row's scores: its name, ours and theirs. */
function scorePairs(
  { model, predictsProbability }: ImportedModel,
  { prediction: predictions, probabilities }: Scored,
  row: number,
  prediction: string,
  probability?: string,
): [string, number, number][] {
  const ours = probabilities?.map((values) => values[row]) ?? [];
  if (predictsProbability) return [['probability', ours[1], Number(prediction)]];
  // Spark predicts a class's index. Text can only be its name.
  const named = model.classes?.findIndex((name) => categoryKey(name) === categoryKey(prediction)) ?? -1;
  const theirs = Number.isNaN(Number(prediction)) && named >= 0 ? named : Number(prediction);
  const pairs: [string, number, number][] = [
    [model.classes ? 'class index' : 'prediction', predictions[row], theirs],
  ];
  if (probability === undefined || ours.length === 0) return pairs;
  // A vector as text, or one number: that of class 1.
  const given = (/\[([^[\]]*)\][^[\]]*$/.exec(probability)?.[1] ?? probability).split(',').map(Number);
  if (given.length === 1) return [...pairs, ['probability of class 1', ours[1], given[0]]];
  return [
    ...pairs,
    ...ours.map((value, i): [string, number, number] => [`probability of class ${i}`, value, given[i]]),
  ];
}
