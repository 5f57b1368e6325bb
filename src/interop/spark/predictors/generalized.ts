import { z } from 'zod';
import type { Decision } from '../../importer.js';
import { numberOf } from '../columns.js';
import { anyDouble, storedVector } from '../saved/values.js';
import { assertWidth } from '../stages/shared.js';
import { linearModel, type ReadPredictor } from './predictor.js';

/** Spark keeps the mean of a Poisson, gamma or Tweedie model from falling below this. */
const MIN_MEAN = 1e-16;
const DEFAULT_LINKS = { gaussian: 'identity', binomial: 'logit', poisson: 'log', gamma: 'inverse' } as const;
const LINK_POWERS = { identity: 1, log: 0, inverse: -1, sqrt: 0.5 };

const oneOf = <const Names extends readonly [string, ...string[]]>(names: Names) =>
  z.string().toLowerCase().pipe(z.enum(names));

export const generalizedLinear: ReadPredictor = async (stage, frame) => {
  const { intercept, coefficients } = await stage.data(
    z.object({ intercept: anyDouble, coefficients: storedVector }),
  );
  const { family, link, variancePower, linkPower, offsetCol } = stage.params({
    family: oneOf(['gaussian', 'binomial', 'poisson', 'gamma', 'tweedie']),
    link: oneOf(['identity', 'log', 'inverse', 'sqrt', 'logit', 'probit', 'cloglog']).optional(),
    variancePower: z.number().default(0),
    linkPower: z.number().optional(),
    offsetCol: z.string().optional(),
  });
  const isPositive = family !== 'gaussian' && !(family === 'tweedie' && variancePower === 0);
  const withPower = (power: number): Decision => {
    if (power === 0) return { link: 'log' };
    if (power === 1 && !isPositive) return { link: 'identity' };
    return { link: 'power', power: { exponent: 1 / power, min: isPositive ? MIN_MEAN : undefined } };
  };
  const named = family === 'tweedie' ? undefined : (link ?? DEFAULT_LINKS[family]);
  const isShare = named === 'logit' || named === 'probit' || named === 'cloglog';
  const decision = isShare
    ? { link: named }
    : withPower(named ? LINK_POWERS[named] : (linkPower ?? 1 - variancePower));
  // The offset is one more element of the vector, with the coefficient 1.
  const offsets = offsetCol ? [frame.read(offsetCol, stage)] : [];
  const { bind } = linearModel(stage, [[...coefficients, ...offsets.map(() => 1)]], [intercept], decision);
  return {
    classCount: 0,
    bind(slots, plan) {
      assertWidth(stage, slots, coefficients.length);
      return bind([...slots, ...offsets.map((column) => numberOf(column, plan))], plan);
    },
  };
};
