// Runs a fit on the prepared rows: in one go, or from the pieces that earlier steps grew.
import { seedOf } from '../../base/hash.js';
import type { Dataset } from '../../dataset/dataset.js';
import { getJson, putJson } from '../../dataset/work-files.js';
import {
  type Fitted,
  fittedFrom,
  type Growth,
  grow,
  isLinear,
  largestOf,
  type TreeCandidate,
} from '../../learn/fit.js';
import type { Fit } from '../inputs.js';
import { withBinned } from './binned.js';
import { candidatesOf } from './layout.js';

const pieceName = ({ entry, candidates, split }: Fit, piece: number) =>
  `trees/${entry}-${candidates[0]}-${split}-${piece}`;

/** Grows one group of a forest's trees, or one stretch of boosting, and stores it. */
export async function growPiece(data: Dataset, fit: Fit, piece: number): Promise<void> {
  const { size = 0, inTurn } = fit.pieces ?? {};
  const earlier =
    inTurn && piece > 0 ? await getJson<Growth>(data.work, pieceName(fit, piece - 1)) : undefined;
  const candidate = largestOf(candidatesOf(data, fit) as TreeCandidate[]);
  const from = piece * size;
  // Boosting may have stopped early; and the final fit may be of a shorter candidate than its group's longest.
  const isDone = earlier && 'boosting' in earlier && earlier.boosting.done;
  const isPast = 'numTrees' in candidate.params && from >= candidate.params.numTrees;
  const growth =
    isDone || isPast
      ? (earlier ?? { forest: [] })
      : await growOn(data, fit, { from, to: from + size, earlier });
  await putJson(data.work, pieceName(fit, piece), growth);
}

function growOn(
  data: Dataset,
  fit: Fit,
  range: { from?: number; to?: number; earlier?: Growth },
): Promise<Growth> {
  const candidate = largestOf(candidatesOf(data, fit) as TreeCandidate[]);
  const options = { seed: seedOf(data.plan.job.seed, 'trees'), threads: data.work.threads, ...range };
  return withBinned(data, fit.split, candidate.params.maxBins, (binned, labels) =>
    grow(binned, labels, candidate, options),
  );
}

async function joinPieces(
  data: Dataset,
  fit: Fit,
  { count, inTurn }: NonNullable<Fit['pieces']>,
): Promise<Growth> {
  const read = (piece: number) => getJson<Growth>(data.work, pieceName(fit, piece));
  if (inTurn) return read(count - 1);
  const groups = await Promise.all(Array.from({ length: count }, (_, piece) => read(piece)));
  return { forest: groups.flatMap((group) => ('forest' in group ? group.forest : [])) };
}

/** A model for each of the fit's candidates, in order, and one at a time. */
export async function* fitCandidates(data: Dataset, fit: Fit): AsyncGenerator<Fitted, void> {
  const candidates = candidatesOf(data, fit);
  if (candidates.every(isLinear)) {
    yield* await (await import('./linear.js')).fitLinear(data, fit);
    return;
  }
  const growth = fit.pieces ? await joinPieces(data, fit, fit.pieces) : await growOn(data, fit, {});
  for (const candidate of candidates as TreeCandidate[])
    yield fittedFrom(growth, candidate, data.survey.model.classes?.length ?? 0);
}
