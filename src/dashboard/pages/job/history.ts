import type { History } from '../../../monitoring/history.js';
import type { AliasMove } from '../../../store/aliases.js';
import type { Timeline } from '../../charts/day-chart.js';

export type Day = History['days'][number];

const DAY_MS = 24 * 3_600_000;

/** The last `count` days in UTC, oldest first. */
export const lastDays = (count: number): string[] =>
  Array.from({ length: count }, (_, i) =>
    new Date(Date.now() - (count - 1 - i) * DAY_MS).toISOString().slice(0, 10),
  );

export const metricOn = (day: Day | undefined, ref: string, metric: string): number | undefined =>
  (day?.metrics[ref] as Record<string, number> | undefined)?.[metric];

/** The mean of a version's daily values, weighted by their rows. RMSE is averaged as a square, which is exact. */
export function meanOverDays(days: Day[], ref: string, metric: string): number | undefined {
  const power = metric === 'rmse' ? 2 : 1;
  let [sum, rows] = [0, 0];
  for (const day of days) {
    const value = metricOn(day, ref, metric);
    if (value === undefined) continue;
    sum += day.metrics[ref].rows * value ** power;
    rows += day.metrics[ref].rows;
  }
  return rows > 0 ? (sum / rows) ** (1 / power) : undefined;
}

/** A mark for each day on which the champion changed, labelled with the version that it ended on. */
export function promotionMarks(moves: AliasMove[], days: string[]): Timeline['marks'] {
  const marks = new Map<string, Timeline['marks'][number]>();
  for (const { at, alias, to, note, reason } of moves) {
    const day = at.slice(0, 10);
    if (alias === 'champion' && to !== undefined && day >= days[0])
      marks.set(day, { day, label: `v${to}`, title: `Version ${to} became champion. ${note ?? reason}` });
  }
  return [...marks.values()];
}
