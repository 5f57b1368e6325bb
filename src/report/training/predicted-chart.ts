import type { Diagnostics } from '../../evaluate/diagnostics.js';
import { amount, chart, GUIDE_COLOR, WIDE } from '../page/chart.js';
import type { Markup } from '../page/parts.js';

export function predictedChart(points: Diagnostics['scatter'], label: string): Markup {
  const all = points.flatMap(({ actual, predicted }) => [actual, predicted]);
  const ends = [Math.min(...all), Math.max(...all)];
  const scale = { zero: false, nice: true };
  return chart(`Actual against predicted ${label}`, {
    ...WIDE,
    encoding: { x: amount('predicted', 'Predicted', scale), y: amount('actual', `Actual ${label}`, scale) },
    layer: [
      {
        data: { values: ends.map((end) => ({ actual: end, predicted: end })) },
        mark: { type: 'line', color: GUIDE_COLOR, strokeWidth: 1, strokeDash: [4, 4] },
      },
      { data: { values: points }, mark: { type: 'circle', size: 22, opacity: 0.35 } },
    ],
  });
}
