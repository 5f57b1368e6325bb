interface Rule {
  points: Float64Array;
  weights: Float64Array;
}

const rules: Rule[] = [];

/** The n-point Gauss-Legendre rule on [0, 1], which integrates polynomials of degree below 2n exactly. */
export function gaussLegendre(n: number): Rule {
  rules[n] ??= findRule(n);
  return rules[n];
}

/** The points are the roots of the Legendre polynomial, found by Newton's method from Tricomi's guess. */
function findRule(n: number): Rule {
  const rule = { points: new Float64Array(n), weights: new Float64Array(n) };
  for (let i = 0; i < n; i++) {
    let x = Math.cos((Math.PI * (i + 0.75)) / (n + 0.5));
    let slope = 1;
    for (let step = 0; step < 8; step++) {
      let [previous, value] = [1, x];
      for (let k = 2; k <= n; k++) {
        [previous, value] = [value, ((2 * k - 1) * x * value - (k - 1) * previous) / k];
      }
      slope = (n * (x * value - previous)) / (x * x - 1);
      x -= value / slope;
    }
    rule.points[i] = (1 + x) / 2;
    rule.weights[i] = 1 / ((1 - x * x) * slope * slope);
  }
  return rule;
}
