import { amount, chart, distinctNames, heightFor, names } from './chart.js';
import type { Markup } from './parts.js';

export interface Bin {
  from: number;
  to: number;
  rows: number;
}

/** A channel on `field` for numbers, or for times in UTC. */
export const along = (field: string, title: string | null, isTime: boolean, scale: object = {}) =>
  isTime
    ? ({ ...amount(field, title, { type: 'utc' }, { tickCount: 4, grid: false }), type: 'temporal' } as const)
    : amount(field, title, { zero: false, ...scale }, { grid: false });

export function histogramChart(
  bins: Bin[],
  title: string | null,
  size: { width: number; height: number },
  isTime = false,
): Markup {
  return chart(`Histogram${title ? ` of ${title}` : ''}`, {
    ...size,
    data: { values: bins },
    mark: { type: 'rect', stroke: 'white', strokeWidth: bins.length > 60 ? 0 : 0.75 },
    encoding: {
      x: along('from', title, isTime, { nice: false }),
      x2: { field: 'to' },
      y: amount('rows', 'Rows', {}, { format: '~s', tickMinStep: 1 }),
      y2: { datum: 0 },
    },
  });
}

/** A bar across for each name, in the given order. */
export function barChart(
  bars: { name: string; value: number }[],
  title: string,
  { width, height = heightFor(bars.length) }: { width: number; height?: number },
  format?: string,
): Markup {
  const labels = distinctNames(bars.map(({ name }) => name));
  return chart(title, {
    width,
    height,
    data: { values: bars.map(({ value }, i) => ({ name: labels[i], value })) },
    mark: { type: 'bar', height: Math.min(18, ((height - 46) / bars.length) * 0.75) },
    encoding: { y: names('name'), x: amount('value', title, {}, { format, tickCount: 4 }) },
  });
}
