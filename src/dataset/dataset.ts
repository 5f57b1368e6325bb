// The prepared rows, as learners and metrics take them: in passes, never all at once as float64.

import { prefetch } from '../base/concurrency.js';
import { seedOf, uniformAt } from '../base/hash.js';
import { applyFeatures, indexColumn } from '../features/apply.js';
import { fitFeatures } from '../features/fit.js';
import { levelsByFrequency } from '../features/levels.js';
import type { FeatureMatrix, Labels } from '../features/matrix.js';
import type { FeaturePlan } from '../model/feature-steps.js';
import { columnOf, concatTables, gather, type NumericColumn, type Table } from '../table/table.js';
import { type Chunk, decodeChunk, PART, takeFromChunk } from './chunk.js';
import { loadSurvey, type Survey } from './manifest.js';
import { loadPlan, type Plan } from './plan.js';
import { positionsWhere } from './reservoir.js';
import { type Split, trainingParts } from './splits.js';
import { cached, getBytes, type Work } from './work-files.js';

/** The most in a block. Where blocks end depends on how the files were cut, so no result may depend on it. */
const BLOCK_CELLS = 2 ** 19;
const SAMPLE_CELLS = 2 ** 22;
const CHUNKS_AHEAD = 4;

export interface Dataset {
  work: Work;
  plan: Plan;
  survey: Survey;
}

export interface Block {
  table: Table;
  matrix: FeatureMatrix;
  labels: Labels;
}

type Range = [from: number, to: number];

export async function openDataset(work: Work): Promise<Dataset> {
  return { work, plan: await loadPlan(work), survey: await loadSurvey(work) };
}

/** The features as fitted on the rows that a split trains on. */
export function featuresOf({ plan, survey }: Dataset, split: Split, terms = survey.terms): FeaturePlan {
  const parts = trainingParts(plan.job.tuning, split);
  const levels = survey.levels.map(
    ([name, counts]) => [name, levelsByFrequency(new Map(counts), parts)] as const,
  );
  return fitFeatures(terms, new Map(levels));
}

export const rowCountOf = ({ parts }: Pick<Survey, 'parts'>, wanted: readonly number[]): number =>
  wanted.reduce((sum, part) => sum + parts[part], 0);

export function loadChunk(work: Work, name: string): Promise<Chunk> {
  return cached(work, name, async () => {
    const bytes = await getBytes(work, name);
    return { value: decodeChunk(bytes), bytes: bytes.length };
  });
}

/** The positions of a chunk's rows that are in one of `parts`. */
export function rowsOfParts(chunk: Chunk, parts: readonly number[]): Uint32Array {
  const cells = chunk.columns.get(PART)?.cells as Uint8Array;
  const isWanted = new Uint8Array(256);
  for (const part of parts) isWanted[part] = 1;
  return positionsWhere(chunk.rowCount, (row) => isWanted[cells[row]] === 1);
}

/** The rows of some parts, in file order: all, or those from one position among them up to another. */
export async function* blocksOf(
  data: Dataset,
  features: FeaturePlan,
  parts: readonly number[],
  range?: Range,
): AsyncIterable<Block> {
  const blockRows = Math.max(256, Math.floor(BLOCK_CELLS / features.outputs.length));
  for await (const { chunk, rows } of chunksOf(data, parts, range)) {
    for (let first = 0; first < rows.length; first += blockRows)
      yield blockOf(
        data,
        features,
        takeFromChunk(chunk, rows.subarray(first, first + blockRows), namesIn(data)),
      );
  }
}

/** A seeded sample of about `size` rows of some parts, or fewer if the rows are wide. The parts must have rows. */
export async function sampleOf(
  data: Dataset,
  features: FeaturePlan,
  parts: readonly number[],
  size: number,
): Promise<Block> {
  const share = Math.min(size, SAMPLE_CELLS / features.outputs.length) / rowCountOf(data.survey, parts);
  const seed = seedOf(data.plan.job.seed, 'subsample');
  const pieces: Table[] = [];
  let passed = 0;
  for await (const { chunk, rows } of chunksOf(data, parts)) {
    const drawn = positionsWhere(rows.length, (i) => uniformAt(seed, passed + i) < share);
    pieces.push(takeFromChunk(chunk, gather(rows, drawn, drawn), namesIn(data)));
    passed += rows.length;
  }
  return blockOf(data, features, concatTables(pieces));
}

const namesIn = ({ plan, survey }: Dataset) => [plan.columns.label, ...survey.terms.flat()];

function blockOf({ plan, survey }: Dataset, features: FeaturePlan, table: Table): Block {
  const { classes } = survey.model;
  const label = columnOf(table, plan.columns.label);
  const { values } = classes ? indexColumn(label, classes) : (label as NumericColumn);
  const labels = { values, classCount: classes?.length ?? 0 };
  return { table, matrix: applyFeatures(features, table).matrix, labels };
}

/** The chunks that have rows of some parts within a range, each with those rows' positions in it. */
function chunksOf({ work, survey }: Dataset, parts: readonly number[], [from, to]: Range = [0, Infinity]) {
  let end = 0;
  const spans = survey.chunks.flat().flatMap((name, i) => {
    const start = end;
    end += rowCountOf({ parts: survey.chunkRows[i] }, parts);
    const [first, last] = [Math.max(from, start) - start, Math.min(to, end) - start];
    return first < last ? { name, first, last } : [];
  });
  return prefetch(spans, CHUNKS_AHEAD, async ({ name, first, last }) => {
    const chunk = await loadChunk(work, name);
    return { chunk, rows: rowsOfParts(chunk, parts).subarray(first, last) };
  });
}
