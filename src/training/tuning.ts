// The workflow's search: score each candidate on each fold, then fit each entry's best on all training rows.
import { ALL_ROWS, HOLDOUT } from '../dataset/splits.js';
import type { Workflow } from '../runtime/workflow.js';
import { type Run, refitAll, validateFits } from './fitting/fan-out.js';
import type { Search } from './fitting/layout.js';
import type { Trial } from './inputs.js';
import { bestOfEntries, rank } from './ranking.js';

export function* tune(run: Run, { fits, splits }: Search): Workflow<Trial[]> {
  // Fold by fold, so that a thread's next fit finds its rows binned already.
  const folds = splits.flatMap((split) => fits.map((fit) => ({ ...fit, split })));
  const outcomes = yield* validateFits(run, folds);
  return fits.flatMap(({ entry, candidates }, fit) =>
    candidates.map((candidate, position) => {
      const trial: Trial = { entry, candidate, folds: [] };
      for (const fold of splits.keys()) {
        const outcome = outcomes[fold * fits.length + fit];
        const score = outcome.ok ? outcome.value[position] : null;
        if (!outcome.ok) trial.failure ??= outcome.failure;
        else if (typeof score === 'string') trial.failure ??= { message: score, kind: 'invalid' };
        else trial.folds.push(score);
      }
      return trial;
    }),
  );
}

/** Refits each entry's best candidate. One whose refit fails is marked so, and its runner-up takes its place. */
export function* refitBest(
  run: Run,
  { fits, lowerIsBetter, refit }: Search,
  trials: Trial[],
): Workflow<void> {
  const refitted = new Set<Trial>();
  for (;;) {
    const due = bestOfEntries(rank(trials, lowerIsBetter)).filter((trial) => !refitted.has(trial));
    if (due.length === 0) return;
    const finals = due.flatMap(({ entry, candidate }) =>
      fits
        .filter((fit) => fit.entry === entry && fit.candidates.includes(candidate))
        .map((fit) => ({ ...fit, candidates: [candidate], split: HOLDOUT })),
    );
    // Where a fit on all rows fails, the measured model is served, with a warning.
    const onAllRows = refit ? finals.map((fit) => ({ ...fit, split: ALL_ROWS })) : [];
    const outcomes = yield* refitAll(run, [...finals, ...onAllRows]);
    for (const [i, outcome] of outcomes.slice(0, finals.length).entries()) {
      if (outcome.ok) refitted.add(due[i]);
      // Storage that fails one candidate through all its retries would fail the runners-up too, slowly.
      else
        for (const trial of outcome.failure.kind === 'invalid' ? [due[i]] : trials)
          if (trial.entry === due[i].entry) trial.failure ??= outcome.failure;
    }
  }
}
