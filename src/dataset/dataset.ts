// The prepared rows, as learners and metrics take them: in passes, never all at once as float64.

import { prefetch } from '../base/concurrency.js';
import { seedOf, uniformAt } from '../base/hash.js';
import { applyFeatures } from '../features/apply.js';
import { levelsByFrequency } from '../features/levels.js';
import type { FeatureMatrix, Labels } from '../features/matrix.js';
import { fitFeatures } from '../features/plan.js';
import { type FeaturePlan, withOffset } from '../model/feature-steps.js';
import { concatTables, gather, type Table } from '../table/table.js';
import { type Chunk, chunkFile, FOLD, takeFromChunk } from './chunk.js';
import { preparedColumns } from './columns.js';
import { labelsIn } from './labels.js';
import { type Manifest, manifestFile } from './manifest.js';
import { type Plan, planFile } from './plan.js';
import { positionsWhere } from './reservoir.js';
import { type Split, trainingFolds } from './splits.js';
import type { Work } from './work-files.js';

/** The maximum in a batch. Where batches end depends on how the files were cut, so no result may depend on it. */
const BATCH_CELLS = 2 ** 19;
const SAMPLE_CELLS = 2 ** 22;
const CHUNKS_AHEAD = 4;

export interface Dataset {
  work: Work;
  plan: Plan;
  manifest: Manifest;
}

export interface FeatureBatch {
  table: Table;
  matrix: FeatureMatrix;
  labels: Labels;
}

type Range = [from: number, to: number];

export async function openDataset(work: Work): Promise<Dataset> {
  return { work, plan: await planFile.readCached(work), manifest: await manifestFile.readCached(work) };
}

/** The features as fitted on the rows that a split trains on. */
export function featuresOf({ plan, manifest }: Dataset, split: Split, terms = manifest.terms): FeaturePlan {
  const folds = trainingFolds(plan.job, split);
  const levels = [...manifest.levels].map(
    ([name, counts]) => [name, levelsByFrequency(counts, folds)] as const,
  );
  const features = fitFeatures(terms, new Map(levels));
  return plan.columns.offset ? withOffset(features, plan.columns.offset) : features;
}

export const rowCountOf = ({ parts }: Pick<Manifest, 'parts'>, wanted: readonly number[]): number =>
  wanted.reduce((sum, fold) => sum + parts[fold], 0);

/** The positions of a chunk's rows that are in one of `folds`. */
export function rowsOfFolds(chunk: Chunk, folds: readonly number[]): Uint32Array {
  const cells = chunk.columns.get(FOLD)?.cells as Uint8Array;
  const isWanted = new Uint8Array(256);
  for (const fold of folds) isWanted[fold] = 1;
  return positionsWhere(chunk.rowCount, (row) => isWanted[cells[row]] === 1);
}

/** The rows of some folds, in file order: all, or those from one position among them up to another. */
export async function* batchesOf(
  data: Dataset,
  features: FeaturePlan,
  folds: readonly number[],
  range?: Range,
): AsyncIterable<FeatureBatch> {
  const batchRows = Math.max(256, Math.floor(BATCH_CELLS / features.outputs.length));
  for await (const { chunk, rows } of chunksOf(data, folds, range)) {
    for (let first = 0; first < rows.length; first += batchRows)
      yield batchOf(
        data,
        features,
        takeFromChunk(chunk, rows.subarray(first, first + batchRows), namesIn(data)),
      );
  }
}

/** A seeded sample of about `size` rows of some folds, or fewer if the rows are wide. The folds must have rows. */
export async function sampleOf(
  data: Dataset,
  features: FeaturePlan,
  folds: readonly number[],
  size: number,
): Promise<FeatureBatch> {
  const share = Math.min(size, SAMPLE_CELLS / features.outputs.length) / rowCountOf(data.manifest, folds);
  const seed = seedOf(data.plan.job.seed, 'subsample');
  const tables: Table[] = [];
  let passed = 0;
  for await (const { chunk, rows } of chunksOf(data, folds)) {
    const drawn = positionsWhere(rows.length, (i) => uniformAt(seed, passed + i) < share);
    tables.push(takeFromChunk(chunk, gather(rows, drawn, drawn), namesIn(data)));
    passed += rows.length;
  }
  return batchOf(data, features, concatTables(tables));
}

/** The rows at some ascending positions among those of some folds. There must be one. */
export async function rowsAt(data: Dataset, folds: readonly number[], positions: number[]): Promise<Table> {
  const tables: Table[] = [];
  let passed = 0;
  for await (const { chunk, rows } of chunksOf(data, folds)) {
    const own = positions.flatMap((position) => rows[position - passed] ?? []);
    tables.push(takeFromChunk(chunk, Uint32Array.from(own), namesIn(data)));
    passed += rows.length;
  }
  return concatTables(tables);
}

const namesIn = ({ plan, manifest }: Dataset) => [...preparedColumns(plan.columns), ...manifest.terms.flat()];

function batchOf({ plan, manifest }: Dataset, features: FeaturePlan, table: Table): FeatureBatch {
  return { table, matrix: applyFeatures(features, table).matrix, labels: labelsIn(table, plan, manifest) };
}

/** The chunks that have rows of some folds within a range, each with those rows' positions in it. */
function chunksOf({ work, manifest }: Dataset, folds: readonly number[], [from, to]: Range = [0, Infinity]) {
  let end = 0;
  const spans = manifest.chunks.flat().flatMap((name, i) => {
    const start = end;
    end += rowCountOf({ parts: manifest.chunkRows[i] }, folds);
    const [first, last] = [Math.max(from, start) - start, Math.min(to, end) - start];
    return first < last ? { name, first, last } : [];
  });
  return prefetch(spans, CHUNKS_AHEAD, async ({ name, first, last }) => {
    const chunk = await chunkFile(name).readCached(work);
    return { chunk, rows: rowsOfFolds(chunk, folds).subarray(first, last) };
  });
}
