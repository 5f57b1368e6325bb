import { formatTable } from '../../src/cli/output.js';
import type { Outcome } from './compare.js';

const threeDigits = (value: number): string => String(Number(value.toPrecision(3)));
const indent = (text: string): string => text.replace(/^(?=.)/gm, '  ');

export function formatOutcome({ title, unit, contenders, targets, failures, skipped }: Outcome): string {
  const names = [...new Set(contenders.flatMap(({ figures = {} }) => Object.keys(figures)))];
  const rows = contenders.map(({ name, value, runs, peakMB, figures }) => [
    name,
    threeDigits(value),
    runs.length > 1 ? `${threeDigits(Math.min(...runs))} to ${threeDigits(Math.max(...runs))}` : 'one run',
    peakMB,
    ...names.map((figure) => figures?.[figure]),
  ]);
  const verdicts = targets.map(({ text, atLeast, atMost, measured, verdict }) => {
    const bound = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`;
    return `${verdict}: ${text}${measured === undefined ? '' : ` is ${threeDigits(measured)}`} (${bound})`;
  });
  const table =
    rows.length > 0 ? [formatTable(['', `median ${unit}`, 'range', 'peak MB', ...names], rows)] : [];
  return `${title}\n${indent([...table, ...verdicts, ...skipped.map((peer) => `skipped ${peer}`), ...failures.map((failure) => `FAILED ${failure}`)].join('\n'))}\n`;
}
