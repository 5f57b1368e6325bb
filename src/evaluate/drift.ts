import { z } from 'zod';
import type { Baseline, Summary } from '../model/baseline.js';
import type { Model } from '../model/model.js';
import { featureSources } from '../model/sources.js';
import type { Scored } from '../predict/scorer.js';
import { keyOf, type SharedWork } from '../predict/shared-work.js';
import { type Column, columnOf, type RowProblems, takeRows } from '../table/table.js';
import { chooseBins, countBins, gapBetween } from './drift-histogram.js';
import { scoresFor } from './ranking.js';
import { total } from './sums.js';

/** Shape [the baseline's columns, then its score][bins]. Whole numbers, so shards merge exactly in any order. */
export const driftCountsSchema = z.array(z.array(z.int()));
export type DriftCounts = z.infer<typeof driftCountsSchema>;

/** One day's file has one value of each. */
const DATE_PART = /^(weekday|day|month|year)\(("[^"]*"|\w+)\)$/i;

const findingSchema = z.object({
  /** The largest change in the share of rows that a range of values, or a set of categories, holds. */
  distance: z.number(),
  /** The threshold, plus what chance could do to so few rows. */
  limit: z.number(),
  drifted: z.boolean(),
});

export const driftReportSchema = z.object({
  drifted: z.array(z.string()),
  threshold: z.number(),
  columns: z.array(findingSchema.extend({ column: z.string() })),
  score: findingSchema.optional(),
});
export type DriftReport = z.infer<typeof driftReportSchema>;

/**
 * Summarises training rows; a sample of some 20,000 is plenty. If the job has a `where`, give a sample from before
 * it as `unfiltered`: files are scored as they come, so they may be like either.
 */
export function fitBaseline(model: Model, scored: Scored, unfiltered?: Scored): Baseline {
  const summarise = (name: string, columnIn: (rows: Scored) => Column): Summary => {
    const bins = chooseBins(columnIn(scored));
    const references = unfiltered ? [scored, unfiltered] : [scored];
    return { name, ...bins, counts: references.map((rows) => countBins(bins, columnIn(rows))) };
  };
  // New rows always have new dates and new free text, so their drift would say nothing.
  const { steps, outputs, offset } = model.features;
  const withOffset = offset === undefined ? outputs : [...outputs, { name: '', step: offset }];
  const names = featureSources({ ...model.features, outputs: withOffset }).columns.filter(
    (name) =>
      (scored.table.columns.get(name)?.type ?? 'timestamp') !== 'timestamp' &&
      !model.derive.some((derived) => derived.name === name && DATE_PART.test(derived.sql)) &&
      !steps.some((step) => step.op === 'text' && step.column === name),
  );
  return {
    columns: names.map((name) => summarise(name, ({ table }) => columnOf(table, name))),
    score: summarise('score', (rows) => scoreColumn(model, rows)),
  };
}

/** Counts one batch's rows, less the `rejected`. A model without a baseline gives no counts. */
export function countDrift(
  model: Model,
  scored: Scored,
  { rejected = scored.problems, shared }: { rejected?: RowProblems; shared?: SharedWork } = {},
): DriftCounts {
  if (!model.baseline) return [];
  const countColumn = (summary: Summary, column: Column) => {
    const count = () => countBins(summary, column);
    const key = keyOf('edges' in summary ? summary.edges : summary.levels);
    const counts = shared ? shared.once(`bins ${'edges' in summary} ${key}`, [column], count) : count();
    if (rejected.size === 0) return counts;
    const left = takeRows({ rowCount: 0, columns: new Map([['', column]]) }, [...rejected.keys()]);
    return countBins(summary, columnOf(left, '')).map((rows, bin) => counts[bin] - rows);
  };
  const { columns, score } = model.baseline;
  const inputs = columns.map((summary) => countColumn(summary, columnOf(scored.table, summary.name)));
  return [...inputs, countColumn(score, scoreColumn(model, scored))];
}

/** Merging starts from `[]`. */
export function mergeDrift(a: DriftCounts, b: DriftCounts): DriftCounts {
  if (a.length === 0 || b.length === 0) return a.length === 0 ? b : a;
  return a.map((counts, i) => counts.map((rows, bin) => rows + b[i][bin]));
}

export function detectDrift(model: Model, counts: DriftCounts, threshold: number): DriftReport {
  const { baseline } = model;
  if (!baseline || total(counts[0] ?? []) === 0) return { drifted: [], threshold, columns: [] };
  const columns = baseline.columns.map((summary, i) => ({
    column: summary.name,
    ...judge(summary, counts[i], threshold),
  }));
  const drifted = columns.filter((finding) => finding.drifted).map(({ column }) => column);
  return { drifted, threshold, columns, score: judge(baseline.score, counts[columns.length], threshold) };
}

/** Against the reference that the file is most like. */
function judge(summary: Summary, found: number[], threshold: number): z.infer<typeof findingSchema> {
  const [{ distance, noise } = { distance: 0, noise: 0 }] = summary.counts
    .filter((reference) => total(reference) > 0)
    .map((reference) => gapBetween(reference, found, 'edges' in summary))
    .sort((a, b) => a.distance - a.noise - (b.distance - b.noise));
  const round = (value: number) => Number(value.toFixed(4));
  const limit = threshold + noise;
  return { distance: round(distance), limit: round(limit), drifted: distance > limit };
}

/** The predicted number, the positive class's score, or with more classes the predicted one. */
function scoreColumn({ classes, positive = 1 }: Model, scored: Scored): Column {
  if (!classes) return { type: 'number', values: scored.prediction };
  if (classes.length === 2) return { type: 'number', values: scoresFor(scored, positive) };
  return { type: 'text', codes: new Int32Array(scored.prediction), levels: classes };
}
