import { z } from 'zod';

export const LINEAR_LOSSES = ['squared', 'poisson', 'gamma', 'tweedie'] as const;
export const lossNameSchema = z.enum([...LINEAR_LOSSES, 'absolute', 'huber', 'quantile']);
export type LossName = z.infer<typeof lossNameSchema>;

export const lossParams = {
  alpha: z.number().gt(0).lt(1).optional().describe('The quantile that the loss `quantile` predicts.'),
  variancePower: z.number().gt(1).lt(2).optional().describe('For the loss `tweedie`; 1.5 by default.'),
  delta: z.number().gt(0).optional().describe('The error above which the loss `huber` grows linearly.'),
};

/** A regression's loss with its parameters. */
export const lossSpecSchema = z.strictObject({ name: lossNameSchema, ...lossParams });
export type LossSpec = z.infer<typeof lossSpecSchema>;

/** The loss that each parameter belongs to. */
export const LOSS_OF_PARAM = { alpha: 'quantile', variancePower: 'tweedie', delta: 'huber' } as const;

/** The loss among a candidate's parameters, or undefined for squared error and log loss. */
export function lossSpecOf(params: object): LossSpec | undefined {
  const { loss: name = 'squared', ...given } = params as Omit<LossSpec, 'name'> & { loss?: LossName };
  if (name === 'squared') return undefined;
  const spec: LossSpec = { name };
  for (const key of Object.keys(lossParams) as (keyof typeof lossParams)[])
    if (LOSS_OF_PARAM[key] === name && given[key] !== undefined) spec[key] = given[key];
  return spec;
}

/** What is wrong with the loss of an entry of `models`, whose values may be lists: the key at fault, and why. */
export function lossFault(entry: Record<string, unknown>, task: string): [string, string] | undefined {
  const losses = [entry.loss ?? 'squared'].flat();
  if (task !== 'regression' && 'loss' in entry)
    return ['loss', 'Classification always minimises log loss. Remove "loss", or change "task".'];
  for (const [key, loss] of Object.entries(LOSS_OF_PARAM)) {
    if (key in entry && !losses.includes(loss))
      return [key, `"${key}" belongs to "loss: ${loss}". Set that loss, or remove "${key}".`];
  }
  if (losses.includes('quantile') && !('alpha' in entry))
    return ['loss', '"loss: quantile" needs "alpha", the quantile to predict, such as 0.9.'];
  const byQuantile = losses.find((loss) => loss === 'absolute' || loss === 'quantile');
  const unheeded = ['monotone', 'l1'].find((key) => key in entry);
  if (byQuantile && unheeded)
    return [
      unheeded,
      `Under "loss: ${byQuantile}" a leaf is a quantile of its rows, which "${unheeded}" cannot change. Remove it, or use "loss: huber".`,
    ];
  return undefined;
}
