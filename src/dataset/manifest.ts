// Merges what preparation found, and refuses data that cannot be trained on.

import { prefetch } from '../base/concurrency.js';
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { count, quote, quoteList } from '../base/words.js';
import { fitClasses } from '../features/classes.js';
import { type LevelCounts, levelsByFrequency } from '../features/levels.js';
import type { Term } from '../job/formula.js';
import type { MetricName } from '../job/metric-names.js';
import type { Model } from '../model/model.js';
import type { TrainingRows } from '../model/training-facts.js';
import { neededFor } from '../table/sql/needs.js';
import type { RowCounts } from '../training/result.js';
import { decodeChunk, encodeChunk, takeAll } from './chunk.js';
import { checkRows, classWarnings, countRows, rowWarnings } from './findings.js';
import { hashedName } from './paths.js';
import { loadPlan, type Plan } from './plan.js';
import { Reservoir } from './reservoir.js';
import { HOLDOUT, trainingParts } from './splits.js';
import { emptyTally, mergeTally, type Tally, type TallyJson, tallyFromJson } from './tally.js';
import { getBytes, getJson, putBytes, sharedJson, type Work } from './work-files.js';

const READS_AT_ONCE = 16;

export interface Survey {
  /** Shape [tasks][its chunks]: names of work files. */
  chunks: string[][];
  /** Shape [all chunks][parts]: by these a step finds a range of rows without reading those before it. */
  chunkRows: number[][];
  rows: RowCounts;
  /** Shape [parts]. */
  parts: number[];
  /** The job's terms, less those of columns that are empty. */
  terms: Term[];
  /** By categorical feature: each level, with its rows in each part. */
  levels: TallyJson['levels'];
  metric: MetricName;
  /** What all of the run's models share. */
  model: Pick<Model, 'inputs' | 'derive' | 'label' | 'classes' | 'positive'>;
  files: TrainingRows['files'];
  warnings: string[];
}

export const loadSurvey = (work: Work): Promise<Survey> => sharedJson(work, 'survey');

export async function surveyData(work: Work, taskCount: number): Promise<Survey> {
  const plan = await loadPlan(work);
  const { job, columns } = plan;
  const tasks = [...Array(taskCount).keys()];
  const { tally, chunks } = await mergeTasks(work, tasks);
  const rows = countRows(tally);
  checkRows(rows, tally, plan);

  const training = trainingParts(job.tuning, HOLDOUT);
  const levelsOf = (name: string) => levelsByFrequency(tally.levels.get(name) ?? new Map(), training);
  const classes = job.task === 'classification' ? classesOf(tally, levelsOf(columns.label), plan) : undefined;
  const empty = columns.features.filter((name) => !tally.ranges.has(name) && levelsOf(name).length === 0);
  const terms = columns.terms.filter((term) => !term.some((name) => empty.includes(name)));
  if (terms.length === 0)
    throw new UserError(`Every feature is empty in the training rows: ${quoteList(empty)}. Check the data.`);

  const warnings = [...rowWarnings(rows, tally, plan), ...classWarnings(classes ?? [], tally, plan)];
  if (empty.length > 0) warnings.push(`Left out, since empty in every training row: ${quoteList(empty)}.`);
  for (const name of columns.features) {
    const levelCount = levelsOf(name).length;
    if (levelCount > 100 && levelCount > rows.training / 2) {
      warnings.push(
        `${quote(name)} has ${count(levelCount, 'category', 'categories')} in ${count(rows.training, 'training row')}. If it is an identifier, leave it out of "features".`,
      );
    }
  }
  const needs = (names: string[]) => neededFor(names, columns.derive, columns.inputs);
  const survey: Survey = {
    chunks,
    chunkRows: tally.chunkRows,
    rows,
    parts: tally.parts,
    terms,
    levels: [...tally.levels].flatMap(([name, counts]) =>
      name === columns.label ? [] : [[name, [...counts]]],
    ),
    metric: job.tuning.metric ?? (classes ? (classes.length > 2 ? 'accuracy' : 'auc') : 'rmse'),
    model: {
      ...(await needs(terms.flat())),
      label: { name: columns.label, ...(await needs([columns.label, ...columns.conditioned])) },
      classes,
      positive: classes?.length === 2 ? 1 : undefined,
    },
    files: [...tally.files].map(([file, { head, rows }]) => ({
      name: hashedName(plan.files[file].name),
      head,
      rows,
    })),
    warnings,
  };
  if (job.where) await mergeUnfiltered(work, tasks);
  return survey;
}

export async function mergeTasks(
  work: Work,
  tasks: readonly number[],
): Promise<{ tally: Tally; chunks: string[][] }> {
  const tally = emptyTally();
  const chunks: string[][] = [];
  for await (const found of prefetch(tasks, READS_AT_ONCE, (task) =>
    getJson<TallyJson>(work, `tallies/${task}`),
  )) {
    mergeTally(tally, tallyFromJson(found));
    chunks.push(found.chunks);
  }
  return { tally, chunks };
}

async function mergeUnfiltered(work: Work, tasks: readonly number[]): Promise<void> {
  const reservoir = new Reservoir();
  for await (const bytes of prefetch(tasks, READS_AT_ONCE, (task) =>
    getBytes(work, `unfiltered/${task}.arrow`),
  )) {
    const table = takeAll(decodeChunk(bytes));
    if (table.rowCount > 0) reservoir.add(table);
  }
  await putBytes(work, 'unfiltered.arrow', encodeChunk(reservoir.rows()));
}

function classesOf(tally: Tally, trained: string[], { job, columns: { label } }: Plan): string[] {
  if (fitClasses(new Map(trained.map((name) => [name, [1]]))).length < 2) {
    throw new UserError(
      `The label ${quote(label)} has one class, ${quote(trained[0])}, in the training rows, and classification needs two. Check the data${job.where ? ' and "where"' : ''}.`,
    );
  }
  const counts = tally.levels.get(label) as LevelCounts;
  const classCount = fitClasses(counts).length;
  if (classCount <= LIMITS.classes) return fitClasses(counts, job.positive);
  throw new UserError(
    `The label ${quote(label)} has ${count(classCount, 'class', 'classes')}, and the limit is ${LIMITS.classes}. If it is a quantity, set "task: regression"; else group its values in "derive".`,
    'too-large',
  );
}
