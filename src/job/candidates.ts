import { z } from 'zod';
import { linearParamsSchema, regressionParamsSchema } from './linear-params.js';
import { aliasSchema } from './names.js';
import {
  boostingParamsSchema,
  decisionTreeParamsSchema,
  forestParamsSchema,
  MAX_BINS,
} from './tree-params.js';

const candidateOf = <A extends string, P extends z.ZodObject>(algorithm: A, params: P) =>
  z.strictObject({ algorithm: z.literal(algorithm), params });

/** One algorithm with one value for each parameter, defaults filled in. */
export const candidateSchema = z.discriminatedUnion('algorithm', [
  candidateOf('linear', regressionParamsSchema),
  candidateOf('logistic', linearParamsSchema),
  candidateOf('decision-tree', decisionTreeParamsSchema),
  candidateOf('random-forest', forestParamsSchema),
  candidateOf('boosted-trees', boostingParamsSchema),
]);
export type Candidate = z.infer<typeof candidateSchema>;
export type Algorithm = Candidate['algorithm'];

const anyBins = { maxBins: z.int().min(2), monotone: z.record(z.string(), z.literal([-1, 0, 1])) };
const impurity = z.enum(['gini', 'variance']);

/** What a Spark user writes for parameters that have another name, form or limit, or only one value here. */
const SPARK_PARAMS: Partial<Record<Algorithm, Record<string, z.ZodType>>> = {
  'decision-tree': { ...anyBins, impurity },
  'random-forest': { ...anyBins, impurity },
  'boosted-trees': { ...anyBins, impurity, maxIter: boostingParamsSchema.shape.numTrees },
};

function fromSpark(algorithm: Algorithm, written: Record<string, unknown>): Record<string, unknown> {
  if (!SPARK_PARAMS[algorithm]) return written;
  const { impurity: _impurity, maxIter, maxBins = MAX_BINS, monotone, ...params } = written;
  return {
    ...params,
    ...(maxIter !== undefined && { numTrees: maxIter }),
    ...(monotone !== undefined && { monotone: JSON.stringify(monotone) }),
    maxBins: Math.min(Number(maxBins), MAX_BINS),
  };
}

const [firstEntry, ...otherEntries] = candidateSchema.options.map(({ shape }) => {
  const params = { ...shape.params.shape, ...SPARK_PARAMS[shape.algorithm.value] };
  const grids = Object.entries<z.ZodType>(params).map(([key, param]) => {
    const value = param instanceof z.ZodDefault || param instanceof z.ZodOptional ? param.unwrap() : param;
    return [key, z.union([value, z.array(value).min(1)]).optional()] as const;
  });
  return z.strictObject({
    name: aliasSchema.optional(),
    algorithm: shape.algorithm,
    ...Object.fromEntries(grids),
  });
});

/** An entry of `models` as it is written: any parameter may be a list, which makes a grid. */
export const modelEntrySchema = z.discriminatedUnion('algorithm', [firstEntry, ...otherEntries]);
export type WrittenModelEntry = { name?: string; algorithm: Algorithm } & Record<string, unknown>;

export function gridSize({ name: _name, algorithm: _algorithm, ...grid }: WrittenModelEntry): number {
  return Object.values(grid).reduce<number>((size, values) => size * [values].flat().length, 1);
}

/** Every combination of an entry's values, the last parameter varying fastest. */
export function expandGrid({ name: _name, algorithm, ...grid }: WrittenModelEntry): Candidate[] {
  let combinations: Record<string, unknown>[] = [{}];
  for (const [key, values] of Object.entries(grid)) {
    combinations = combinations.flatMap((params) =>
      [values].flat().map((value) => ({ ...params, [key]: value })),
    );
  }
  return combinations.map((params) =>
    candidateSchema.parse({ algorithm, params: fromSpark(algorithm, params) }),
  );
}

/** What a job without `models` tries: one of each family, small enough to finish in seconds. */
export function defaultEntries(task: 'regression' | 'classification'): WrittenModelEntry[] {
  const linear = task === 'regression' ? 'linear' : 'logistic';
  // The penalty is in the label's units, so any at all flattens a model of very small amounts.
  const regParam = task === 'regression' ? [0.01, 0.0001, 0] : [0.01, 0.0001];
  return [
    { name: linear, algorithm: linear, regParam, elasticNetParam: 0.5 },
    { name: 'forest', algorithm: 'random-forest', numTrees: 50, maxDepth: 12, minInstancesPerNode: 2 },
    {
      name: 'boosted',
      algorithm: 'boosted-trees',
      numTrees: [50, 150],
      maxDepth: [4, 6],
      minInstancesPerNode: 10,
    },
  ];
}
