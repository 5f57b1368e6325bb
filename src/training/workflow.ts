// Training: prepare the data once, fan out candidates × folds, rank, refit each entry's best, then publish.
import {
  all,
  call,
  defineWorkflow,
  type Failure,
  failureOf,
  fanOut,
  type Workflow,
} from '../runtime/workflow.js';
import type { Search } from './fitting/layout.js';
import { type Run, refitAll, validateFits } from './fitting/run-fits.js';
import { numbered, runInputSchema, type Task, type Trial } from './inputs.js';
import { bestOfEntries, rank } from './ranking.js';
import type { TrainingResult } from './result.js';
import * as steps from './steps.js';

/** Reading scales with the data and not with the grid, so `tuning.parallelism` does not narrow it. */
const READERS = 64;
/** With more tasks than readers, about this many go first, to show whether the rest are worth preparing. */
const PILOT_TASKS = 16;
/** How often a run compares itself anew when other runs keep replacing the champion. */
const COMPARISONS = 4;

export const trainingWorkflow = defineWorkflow({
  name: 'train',
  input: runInputSchema,
  /** The outcome is in the run's record. */
  *run({ runId }) {
    let end: { result: TrainingResult } | { failure: Failure };
    try {
      end = { result: yield* train(runId) };
    } catch (error) {
      end = { failure: failureOf(error) };
    }
    yield* call(steps.end, { runId, ...end });
  },
});

function* train(runId: string): Workflow<TrainingResult> {
  const { large, parallelism, champion } = yield* call(steps.plan, { runId });
  const run = { runId, width: parallelism };
  const tasks = yield* cutIntoTasks(runId, large);
  yield* prepare(runId, tasks);
  const search = yield* call(steps.survey, { runId, taskCount: tasks.length });
  const trials = yield* tune(run, search);
  yield* refitBest(run, search, trials);

  for (let rival = champion, attempt = 1; ; attempt++) {
    const scoring = rival === null ? [] : tasks.map((task) => ({ ...task, champion: rival as number }));
    const outcomes = yield* fanOut(steps.scoreChampion, numbered(runId, scoring), READERS);
    const obstacle = outcomes.flatMap((outcome) => (outcome.ok ? [] : outcome.failure.message))[0];
    const isLast = attempt === COMPARISONS;
    const published = yield* call(steps.publish, { runId, trials, champion: rival, obstacle, isLast });
    if ('result' in published) return published.result;
    rival = published.champion;
  }
}

function* cutIntoTasks(runId: string, large: boolean[]): Workflow<Task[]> {
  const groups = [...large.keys()];
  const toCut = groups.filter((group) => large[group]);
  const counts = yield* all(
    steps.cut,
    numbered(
      runId,
      toCut.map((group) => ({ group })),
    ),
    READERS,
  );
  return groups.flatMap((group) => {
    const length = large[group] ? counts[toCut.indexOf(group)] : 0;
    return length === 0 ? [{ group }] : Array.from({ length }, (_, shard) => ({ group, shard }));
  });
}

function* prepare(runId: string, tasks: Task[]): Workflow<void> {
  let inputs = numbered(
    runId,
    tasks.map((task, position) => ({ ...task, position })),
  );
  if (tasks.length > READERS) {
    const stride = Math.floor(tasks.length / PILOT_TASKS);
    const pilot = inputs.filter(({ position }) => position % stride === 0);
    yield* all(steps.prepare, pilot, READERS);
    const positions = pilot.map(({ position }) => position);
    yield* call(steps.estimate, { runId, tasks: positions, taskCount: tasks.length });
    const rest = inputs.filter(({ position }) => position % stride !== 0);
    inputs = rest.map((input, part) => ({ ...input, part, total: rest.length }));
  }
  yield* all(steps.prepare, inputs, READERS);
}

function* tune(run: Run, { fits, splits }: Search): Workflow<Trial[]> {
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
function* refitBest(run: Run, { fits, lowerIsBetter }: Search, trials: Trial[]): Workflow<void> {
  const refitted = new Set<Trial>();
  for (;;) {
    const due = bestOfEntries(rank(trials, lowerIsBetter)).filter((trial) => !refitted.has(trial));
    if (due.length === 0) return;
    const finals = due.flatMap(({ entry, candidate }) =>
      fits
        .filter((fit) => fit.entry === entry && fit.candidates.includes(candidate))
        .map((fit) => ({ ...fit, candidates: [candidate], split: 0 })),
    );
    for (const [i, outcome] of (yield* refitAll(run, finals)).entries()) {
      if (outcome.ok) refitted.add(due[i]);
      // Storage that fails one candidate through all its retries would fail the runners-up too, slowly.
      else
        for (const trial of outcome.failure.kind === 'invalid' ? [due[i]] : trials)
          if (trial.entry === due[i].entry) trial.failure ??= outcome.failure;
    }
  }
}
