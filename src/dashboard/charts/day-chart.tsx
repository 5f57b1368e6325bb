// The frame of a chart over days: its axes, the marks of promotions, and the day under the pointer.
import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatDay } from '../format.js';

const MARGIN = { top: 20, right: 8, bottom: 22 };
const DAY_LABEL_WIDTH = 70;
const MARK_LABEL_WIDTH = 30;

/** What the charts of one page share. */
export interface Timeline {
  /** Every day of the range, oldest first. */
  days: string[];
  marks: { day: string; label: string; title: string }[];
  pointed?: string;
  onPoint(day: string | undefined): void;
}

export interface Plot {
  /** The middle of a day. */
  x(day: string): number;
  dayWidth: number;
  left: number;
  right: number;
  top: number;
  bottom: number;
}

interface DayChartProps {
  label: string;
  timeline: Timeline;
  height: number;
  /** The room for the labels of the vertical axis. */
  left?: number;
  onPick?(day: string, y: number): void;
  children(plot: Plot): ComponentChildren;
}

/** An element's width, so that a chart is drawn in pixels and its text keeps its size. */
export function useWidth() {
  const ref = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => setWidth(contentRect.width));
    if (ref.current) observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return { ref, width };
}

export function DayChart({ label, timeline, height, left = 48, onPick, children }: DayChartProps) {
  const { days, marks, pointed, onPoint } = timeline;
  const { ref, width } = useWidth();
  const [right, top, bottom] = [width - MARGIN.right, MARGIN.top, MARGIN.top + height];
  const dayWidth = (right - left) / days.length;
  const positions = new Map(days.map((day, i) => [day, left + (i + 0.5) * dayWidth]));
  const x = (day: string) => positions.get(day) ?? left;
  const labelEvery = Math.ceil(DAY_LABEL_WIDTH / dayWidth);
  const at = ({ clientX, clientY }: PointerEvent) => {
    const box = (ref.current as HTMLElement).getBoundingClientRect();
    return { day: days[Math.floor((clientX - box.left - left) / dayWidth)], y: clientY - box.top - top };
  };
  return (
    <div ref={ref} class="chart" style={{ height: `${bottom + MARGIN.bottom}px` }}>
      {width > 0 && (
        <svg
          width={width}
          height={bottom + MARGIN.bottom}
          role="img"
          aria-label={label}
          onPointerMove={(event) => onPoint(at(event).day)}
          onPointerLeave={() => onPoint(undefined)}
          onPointerUp={(event) => at(event).day && onPick?.(at(event).day, at(event).y)}
        >
          {pointed && (
            <rect class="pointed" x={x(pointed) - dayWidth / 2} y={top} width={dayWidth} height={height} />
          )}
          {children({ x, dayWidth, left, right, top, bottom })}
          {days
            .filter((day, i) => i % labelEvery === 0 && x(day) < width - 20)
            .map((day) => (
              <text key={day} x={x(day)} y={bottom + 16} text-anchor="middle">
                {formatDay(day)}
              </text>
            ))}
          {marks.map(({ day, label, title }, i) => (
            <g key={day} class="mark">
              <title>{title}</title>
              <line x1={x(day)} x2={x(day)} y1={top - 4} y2={bottom} />
              {!(marks[i + 1] && x(marks[i + 1].day) - x(day) < MARK_LABEL_WIDTH) && (
                <text x={x(day)} y={top - 8} text-anchor="middle">
                  {label}
                </text>
              )}
            </g>
          ))}
        </svg>
      )}
    </div>
  );
}

/** A scale over round numbers that holds these values, and its grid lines. */
export function valueAxis(
  values: number[],
  { left, right, top, bottom }: Omit<Plot, 'x' | 'dayWidth'>,
  format: (value: number) => string,
) {
  const [min, max] = [Math.min(...values), Math.max(...values)];
  const rough = (max - min || Math.abs(max) || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.floor(min / step);
  const steps = Math.max(1, Math.ceil(max / step) - first);
  const y = (value: number) => bottom - ((value / step - first) / steps) * (bottom - top);
  const grid = Array.from({ length: steps + 1 }, (_, i) => (first + i) * step).map((tick) => (
    <g key={tick}>
      <line class="grid-line" x1={left} x2={right} y1={y(tick)} y2={y(tick)} />
      <text x={left - 6} y={y(tick) + 4} text-anchor="end">
        {format(tick)}
      </text>
    </g>
  ));
  return { y, grid };
}

export function LegendItem({ color, children }: { color: string; children: ComponentChildren }) {
  return (
    <span>
      <i style={{ background: color }} /> {children}
    </span>
  );
}
