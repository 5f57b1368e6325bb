import { DayChart, LegendItem, type Timeline, valueAxis } from '../../charts/day-chart.js';
import { Select } from '../../components/controls.js';
import { Card, Empty } from '../../components/layout.js';
import { formatDay, formatMetric, formatNumber, metricTitle } from '../../format.js';
import { type Day, metricOn } from './history.js';

const COLORS = 6;

interface AccuracyProps {
  days: Day[];
  timeline: Timeline;
  metrics: string[];
  metric: string | undefined;
  /** The champion's value on its holdout. */
  holdout?: number;
  onMetric(metric: string): void;
}

export function Accuracy({ days, timeline, metrics, metric, holdout, onMetric }: AccuracyProps) {
  if (!metric)
    return (
      <Card title="Live accuracy">
        <Empty title="No labels yet">
          Name an <code>id</code> column in the job, and hand in the outcomes of scored rows as they become
          known.
        </Empty>
      </Card>
    );
  const { pointed } = timeline;
  const series = [...new Set(days.flatMap((day) => Object.keys(day.metrics)))]
    .map((ref, i) => ({
      ref,
      color: `var(--series-${i % COLORS})`,
      points: days.flatMap((day) => {
        const value = metricOn(day, ref, metric);
        const isBelow = day.belowFloors.some((miss) => miss.model === ref && miss.metric === metric);
        return value === undefined
          ? []
          : { day: day.day, value, isBelow, isShadow: day.shadows.includes(ref) };
      }),
    }))
    .filter(({ points }) => points.length > 0);
  const floor = days
    .flatMap(({ belowFloors }) => belowFloors)
    .findLast((miss) => miss.metric === metric)?.floor;
  const levels = Object.entries({ holdout, floor }).filter(
    (level): level is [string, number] => level[1] !== undefined,
  );
  const values = [
    ...series.flatMap(({ points }) => points.map(({ value }) => value)),
    ...levels.map(([, value]) => value),
  ];
  const legend = series.flatMap(({ ref, color, points }) => {
    const point = pointed ? points.find(({ day }) => day === pointed) : points.at(-1);
    return point ? { ref, color, ...point } : [];
  });
  const choice = (
    <Select
      label="Metric"
      value={metric}
      options={metrics.map((name) => [name, metricTitle(name)])}
      onChange={onMetric}
    />
  );
  return (
    <Card title="Live accuracy" actions={choice}>
      <DayChart label={`${metricTitle(metric)} by day and version`} timeline={timeline} height={170}>
        {(plot) => {
          const { y, grid } = valueAxis(values, plot, (tick) => formatNumber(Number(tick.toPrecision(6))));
          return [
            grid,
            levels.map(([name, value]) => (
              <g key={name} class={`level ${name}`}>
                <line x1={plot.left} x2={plot.right} y1={y(value)} y2={y(value)} />
                <text x={plot.right} y={y(value) - 4} text-anchor="end">
                  {name}
                </text>
              </g>
            )),
            series.map(({ ref, color, points }) => (
              <g key={ref} stroke={color} fill={color}>
                {points.map(({ day, value, isBelow, isShadow }, i) => {
                  const from = points[i - 1] ?? { day, value };
                  return (
                    <g key={day}>
                      <line
                        x1={plot.x(from.day)}
                        y1={y(from.value)}
                        x2={plot.x(day)}
                        y2={y(value)}
                        stroke-width={1.75}
                        stroke-dasharray={isShadow ? '2 3' : undefined}
                      />
                      <circle
                        cx={plot.x(day)}
                        cy={y(value)}
                        r={isBelow || day === pointed ? 3 : 1.5}
                        class={isBelow ? 'below' : undefined}
                      />
                    </g>
                  );
                })}
              </g>
            )),
          ];
        }}
      </DayChart>
      <div class="legend">
        {pointed && <strong>{formatDay(pointed)}</strong>}
        {legend.slice(-COLORS).map(({ ref, color, value, isShadow }) => (
          <LegendItem key={ref} color={color}>
            {ref}
            {isShadow && ' (shadow)'} {pointed && formatMetric(value)}
          </LegendItem>
        ))}
        {floor !== undefined && !pointed && <LegendItem color="var(--bad)">worse than the floor</LegendItem>}
      </div>
    </Card>
  );
}
