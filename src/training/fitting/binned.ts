import { blocksOf, type Dataset, featuresOf, rowCountOf, sampleOf } from '../../dataset/dataset.js';
import { type Split, trainingParts } from '../../dataset/splits.js';
import { identityOf } from '../../dataset/work-files.js';
import type { Labels } from '../../features/matrix.js';
import {
  allocateBinned,
  type BinnedMatrix,
  binInto,
  fitBins,
  releaseBinned,
} from '../../learn/trees/index.js';

const BIN_SAMPLE_ROWS = 100_000;

interface BinnedRows {
  key: string;
  binned: BinnedMatrix;
  labels: Labels;
}

/** The rows that this thread binned last. Its next fit is often of the same split. */
let idle: BinnedRows | undefined;

/** Lends a split's training rows, binned. */
export async function withBinned<Result>(
  data: Dataset,
  split: Split,
  maxBins: number,
  use: (binned: BinnedMatrix, labels: Labels) => Promise<Result>,
): Promise<Result> {
  const key = JSON.stringify([identityOf(data.work), split, maxBins]);
  if (idle?.key !== key) releaseIdle();
  const known = idle;
  idle = undefined;
  const rows = known ?? { key, ...(await binRows(data, split, maxBins)) };
  try {
    return await use(rows.binned, rows.labels);
  } finally {
    releaseIdle();
    idle = rows;
  }
}

function releaseIdle(): void {
  if (idle) releaseBinned(idle.binned);
  idle = undefined;
}

async function binRows(data: Dataset, split: Split, maxBins: number): Promise<Omit<BinnedRows, 'key'>> {
  const parts = trainingParts(data.plan.job.tuning, split);
  const features = featuresOf(data, split);
  const rowCount = rowCountOf(data.survey, parts);
  const sample = await sampleOf(data, features, parts, BIN_SAMPLE_ROWS);
  const binned = allocateBinned(fitBins(sample.matrix, maxBins), rowCount);
  const labels = { values: new Float64Array(rowCount), classCount: sample.labels.classCount };
  try {
    let firstRow = 0;
    for await (const block of sample.matrix.rowCount === rowCount
      ? [sample]
      : blocksOf(data, features, parts)) {
      binInto(binned, block.matrix, firstRow);
      labels.values.set(block.labels.values, firstRow);
      firstRow += block.matrix.rowCount;
    }
  } catch (error) {
    releaseBinned(binned);
    throw error;
  }
  return { binned, labels };
}
