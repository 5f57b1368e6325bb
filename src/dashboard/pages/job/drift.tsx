import { useState } from 'preact/hooks';
import type { Distribution } from '../../../monitoring/history.js';
import { DayChart, LegendItem, type Timeline, useWidth, valueAxis } from '../../charts/day-chart.js';
import { route } from '../../client.js';
import { Select } from '../../components/controls.js';
import { Card, Empty, Loaded } from '../../components/layout.js';
import { formatDay, formatShare } from '../../format.js';
import { useResource } from '../../hooks.js';
import type { Day } from './history.js';

const ROW_HEIGHT = 22;
const COLUMNS_SHOWN = 9;
const LABEL_WIDTH = 124;
/** The distance that gets the full colour. */
const FULL_DISTANCE = 0.3;

const shorten = (text: string, length: number) =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

/** Drift by column and day, and beside it the distribution of the cell that is picked. */
export function Drift({ job, days: all, timeline }: { job: string; days: Day[]; timeline: Timeline }) {
  const [picked, setPicked] = useState<{ day?: string; column?: string }>({});
  const days = all.filter(({ drift }) => Object.keys(drift).length > 0);
  if (days.length === 0)
    return (
      <Card title="Drift">
        <Empty title="No baseline">
          The versions that scored these rows hold no summary of their training data.
        </Empty>
      </Card>
    );
  const worst = new Map<string, number>();
  for (const { drift, drifted } of days)
    for (const [name, distance] of Object.entries(drift))
      worst.set(name, Math.max(worst.get(name) ?? 0, distance + Number(drifted.includes(name))));
  const columns = [...worst].sort(([, a], [, b]) => b - a).map(([name]) => name);
  const shown = columns.slice(0, COLUMNS_SHOWN);
  const column = picked.column ?? columns[0];
  const measured = days.filter(({ drift }) => column in drift);
  const { day } =
    measured.find(({ day }) => day === picked.day) ??
    measured.findLast(({ drifted }) => drifted.includes(column)) ??
    days[days.length - 1];
  const pointed = days.find(({ day }) => day === timeline.pointed);
  const choices = (
    <div class="row">
      <Select label="Column" value={column} options={columns} onChange={(column) => setPicked({ column })} />
      <Select
        label="Day"
        value={day}
        options={measured.map(({ day }) => day).reverse()}
        onChange={(day) => setPicked({ column, day })}
      />
    </div>
  );
  return (
    <>
      <Card
        title="Drift"
        actions={
          columns.length > shown.length && (
            <span class="quiet">
              the {shown.length} most changed of {columns.length} columns
            </span>
          )
        }
      >
        <DayChart
          label="Drift by column and day"
          timeline={timeline}
          height={ROW_HEIGHT * shown.length}
          left={LABEL_WIDTH}
          onPick={(day, y) => setPicked({ day, column: shown[Math.floor(y / ROW_HEIGHT)] ?? column })}
        >
          {({ x, dayWidth, left, top }) =>
            shown.map((name, row) => (
              <g key={name} transform={`translate(0 ${top + row * ROW_HEIGHT})`}>
                <text x={left - 6} y={15} text-anchor="end" class={name === column ? 'picked' : undefined}>
                  {shorten(name, 18)}
                </text>
                {days
                  .filter(({ drift }) => name in drift)
                  .map((cell) => (
                    <rect
                      key={cell.day}
                      class={cell.day === day && name === column ? 'cell picked' : 'cell'}
                      x={x(cell.day) - dayWidth / 2}
                      y={1}
                      width={dayWidth > 4 ? dayWidth - 1 : dayWidth}
                      height={ROW_HEIGHT - 2}
                      fill={cell.drifted.includes(name) ? 'var(--series-1)' : 'var(--series-0)'}
                      fill-opacity={Math.min(
                        1,
                        (cell.drifted.includes(name) ? 0.3 : 0.1) + cell.drift[name] / FULL_DISTANCE,
                      )}
                    >
                      <title>{`${name}, ${formatDay(cell.day)}: distance ${cell.drift[name]}`}</title>
                    </rect>
                  ))}
              </g>
            ))
          }
        </DayChart>
        <div class="legend">
          {pointed ? (
            <span>
              <strong>{formatDay(pointed.day)}</strong> {pointed.drifted.join(', ') || 'nothing'} drifted
            </span>
          ) : (
            <>
              <LegendItem color="var(--series-0)">like training</LegendItem>
              <LegendItem color="var(--series-1)">drifted</LegendItem>
              <span>Stronger is further. Pick a cell.</span>
            </>
          )}
        </div>
      </Card>
      <Card title="Distribution" actions={choices}>
        <Loaded
          from={useResource<Distribution>(route`jobs/${job}/history/${day}/distribution?column=${column}`)}
        >
          {(distribution) => <Histograms {...distribution} />}
        </Loaded>
      </Card>
    </>
  );
}

function Histograms({ model, column, distance, bins }: Distribution) {
  const { ref, width } = useWidth();
  const [pointed, setPointed] = useState<Distribution['bins'][number]>();
  const plot = { left: 48, right: width - 8, top: 12, bottom: 156 };
  const { y, grid } = valueAxis(
    [0, ...bins.flatMap(({ training, live }) => [training, live])],
    plot,
    formatShare,
  );
  const binWidth = (plot.right - plot.left) / bins.length;
  const barWidth = Math.min(36, 0.42 * binWidth);
  const labelEvery = Math.ceil(22 / binWidth);
  const bar = (x: number, share: number, fill: string) => (
    <rect x={x} width={barWidth} y={y(share)} height={y(0) - y(share)} fill={fill} />
  );
  return (
    <>
      <div ref={ref} class="chart" style={{ height: '220px' }}>
        {width > 0 && (
          <svg
            width={width}
            height={220}
            role="img"
            aria-label={`Shares of rows by ${column}, in training and live`}
            onPointerLeave={() => setPointed(undefined)}
          >
            {grid}
            {bins.map((bin, i) => {
              const x = plot.left + (i + 0.5) * binWidth;
              return (
                <g key={bin.label} onPointerEnter={() => setPointed(bin)}>
                  <rect
                    class={bin === pointed ? 'pointed' : undefined}
                    fill="transparent"
                    x={x - binWidth / 2}
                    width={binWidth}
                    y={plot.top}
                    height={plot.bottom - plot.top}
                  />
                  {bar(x - barWidth, bin.training, 'var(--reference)')}
                  {bar(x, bin.live, 'var(--series-1)')}
                  {i % labelEvery === 0 && (
                    <text transform={`translate(${x} ${plot.bottom + 12}) rotate(-40)`} text-anchor="end">
                      {shorten(bin.label, 13)}
                    </text>
                  )}
                </g>
              );
            })}
          </svg>
        )}
      </div>
      <div class="legend">
        {pointed && <strong>{pointed.label}</strong>}
        <LegendItem color="var(--reference)">
          training of {model} {pointed && formatShare(pointed.training)}
        </LegendItem>
        <LegendItem color="var(--series-1)">that day {pointed && formatShare(pointed.live)}</LegendItem>
        {!pointed && <span>distance {distance}</span>}
      </div>
    </>
  );
}
