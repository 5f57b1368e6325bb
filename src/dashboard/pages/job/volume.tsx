import { DayChart, LegendItem, type Timeline, valueAxis } from '../../charts/day-chart.js';
import { Card } from '../../components/layout.js';
import { formatCompact, formatDay, formatNumber } from '../../format.js';
import type { Day } from './history.js';

export function Volume({ days, timeline }: { days: Day[]; timeline: Timeline }) {
  const { pointed } = timeline;
  const shown = pointed ? days.filter(({ day }) => day === pointed) : days;
  const total = (key: 'rows' | 'rejected' | 'failedFiles') =>
    formatNumber(shown.reduce((sum, day) => sum + day[key], 0));
  return (
    <Card title="Volume">
      <DayChart label="Rows scored and rejected by day" timeline={timeline} height={170}>
        {(plot) => {
          const { y, grid } = valueAxis(
            [0, 4, ...days.map(({ rows, rejected }) => rows + rejected)],
            plot,
            formatCompact,
          );
          const width = Math.min(28, Math.max(1, 0.75 * plot.dayWidth));
          const bars = days.map(({ day, rows, rejected, failedFiles }) => {
            const x = plot.x(day) - width / 2;
            // However few rows were rejected, they show.
            const top = rejected > 0 ? Math.min(y(rows + rejected), y(rows) - 1) : y(rows);
            return (
              <g key={day}>
                <rect x={x} width={width} y={y(rows)} height={y(0) - y(rows)} fill="var(--series-0)" />
                <rect x={x} width={width} y={top} height={y(rows) - top} fill="var(--series-1)" />
                {failedFiles > 0 && <circle cx={plot.x(day)} cy={top - 7} r={3.5} fill="var(--bad)" />}
              </g>
            );
          });
          return [grid, bars];
        }}
      </DayChart>
      <div class="legend">
        {pointed && <strong>{formatDay(pointed)}</strong>}
        <LegendItem color="var(--series-0)">scored {total('rows')}</LegendItem>
        <LegendItem color="var(--series-1)">rejected {total('rejected')}</LegendItem>
        <LegendItem color="var(--bad)">failed files {total('failedFiles')}</LegendItem>
      </div>
    </Card>
  );
}
