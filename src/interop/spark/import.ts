import { UserError } from '../../base/errors.js';
import { count, quote, quoteList } from '../../base/words.js';
import { fitClasses } from '../../features/classes.js';
import { modelFromJson, modelToJson } from '../../model/document.js';
import { MODEL_FORMAT_VERSION, type Model } from '../../model/model.js';
import { cleanText } from '../../table/cells/cell.js';
import { matchName } from '../../table/column-names.js';
import { numbered, vectorOf } from './columns.js';
import type { Description } from './features-file.js';
import { columnsBehind, describeLabel } from './inputs.js';
import { type Pipeline, readPipeline } from './pipeline.js';
import { Plan } from './plan.js';
import type { SavedFiles } from './saved/files.js';
import { openStage } from './saved/stage.js';

export interface ImportedModel {
  model: Model;
  /** What was assumed where Spark saved too little. */
  warnings: string[];
  /** Spark's `predict` answers with the probability, not the class. */
  predictsProbability: boolean;
}

/** A saved Spark model as our own document. It refuses whatever it could not score as Spark does. */
export async function importSparkModel(files: SavedFiles, description: Description): Promise<ImportedModel> {
  const pipeline = await readPipeline(await openStage(files));
  const { frame, stage } = pipeline;
  const plan = new Plan(description, frame.inputNames);
  const { predictor, outputs } = pipeline.predictor.bind(vectorOf(pipeline.features, plan).slots, plan);
  applyFilters(pipeline, plan);
  const classes = classesOf(pipeline, description);
  const { inputs, derive } = await columnsBehind(plan);
  warnOfUnusedTypes(plan, inputs);
  const kept = [...plan.spellings].filter((text) => cleanText(text, {}) === undefined);
  const notMissing = [...new Set([...(description.read.notMissing ?? []), ...kept])];
  const params = Object.entries({ ...stage.metadata.defaultParamMap, ...stage.metadata.paramMap }).filter(
    (entry): entry is [string, number | string | boolean] =>
      !entry[0].endsWith('Col') && typeof entry[1] !== 'object',
  );

  const model: Model = {
    formatVersion: MODEL_FORMAT_VERSION,
    task: classes ? 'classification' : 'regression',
    read: { ...description.read, ...(notMissing.length > 0 && { notMissing }) },
    inputs,
    derive,
    features: plan.finish(outputs),
    predictor,
    classes,
    positive: classes?.length === 2 ? positiveOf(classes) : undefined,
    label: await describeLabel(pipeline, description),
    training: {
      algorithm: stage.className,
      params: Object.fromEntries(params),
      sparkVersion: stage.metadata.sparkVersion,
    },
  };
  return {
    // What cannot be loaded must not be registered.
    model: modelFromJson(modelToJson(model), 'that Spark saved'),
    warnings: [...plan.warnings],
    predictsProbability: pipeline.predictor.predictsProbability ?? false,
  };
}

/** Rows that Spark drops are rejects, but new data has no label to drop them by. */
function applyFilters({ frame, features, label, weight }: Pipeline, plan: Plan): void {
  const trainingOnly = [...(label?.sources ?? []), ...(weight?.sources ?? [])].filter(
    (name) => !features.sources.includes(name),
  );
  for (const { stage, sources, apply } of frame.filters) {
    const needed = sources.filter((name) => trainingOnly.includes(name));
    if (needed.length === 0) apply(plan);
    else
      plan.warnings.add(
        `${stage.title} drops rows by ${quoteList(needed)}, which scoring does not read. Such rows are scored.`,
      );
  }
}

function classesOf(
  { predictor: { classCount }, label, classNames, stage }: Pipeline,
  description: Description,
) {
  if (classCount === 0) return undefined;
  const indexed = label?.kind === 'number' ? label.indexed?.labels : undefined;
  const names = description.classes ?? classNames ?? indexed ?? numbered(classCount);
  // An indexer that keeps unseen labels adds a class for them.
  const classes = (names.length === classCount - 1 && indexed ? [...names, '__unknown'] : names).slice(
    0,
    classCount,
  );
  if (classes.length === classCount && new Set(classes).size === classCount) {
    const trimmed = classes.map((name) => name.trim());
    return new Set(trimmed).size === classCount ? trimmed : classes;
  }
  throw new UserError(
    `${stage.title} has ${count(classCount, 'class', 'classes')}, but their names are ${quoteList(names)}. List one for each under "classes" in a --features file.`,
  );
}

/** The class that a model trained here would report. */
function positiveOf(classes: string[]): 0 | 1 {
  return fitClasses(new Map(classes.map((name) => [name, [1]]))).at(-1) === classes[0] ? 0 : 1;
}

function warnOfUnusedTypes(plan: Plan, inputs: Model['inputs']): void {
  const names = [...inputs, ...plan.inputs].map(({ name }) => name);
  for (const name of plan.description.types.keys()) {
    if (plan.description.derive.length === 0 && !names.includes(name)) {
      const [near] = matchName(name, names);
      const hint = near === undefined ? '' : ` It spells one ${quote(names[near])}.`;
      plan.warnings.add(`"types" names ${quote(name)}, but the model reads no such column.${hint}`);
    }
  }
}
