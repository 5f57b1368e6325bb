import { messageOf } from '../../src/base/errors.js';
import type { Comparison, Contender, Results, Sample, Target } from './case.js';

export interface Outcome {
  title: string;
  unit: string;
  /** Medians, and the value of each run. */
  contenders: (Sample & { name: string; runs: number[] })[];
  targets: {
    text: string;
    atLeast?: number;
    atMost?: number;
    measured?: number;
    verdict: 'met' | 'missed' | 'not measured';
  }[];
  /** Contenders that failed or gave a wrong answer. */
  failures: string[];
  /** Peers that could not run for want of a Python package. */
  skipped: string[];
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function medianSample(samples: Sample[]): Sample {
  const peaks = samples.flatMap(({ peakMB }) => peakMB ?? []);
  const figures = Object.keys(samples[0].figures ?? {}).map((name) => [
    name,
    median(samples.flatMap(({ figures }) => figures?.[name] ?? [])),
  ]);
  return {
    value: median(samples.map(({ value }) => value)),
    peakMB: peaks.length > 0 ? Math.round(median(peaks)) : undefined,
    figures: Object.fromEntries(figures),
  };
}

function judge({ needs, measure, ...target }: Target, results: Results): Outcome['targets'][number] {
  const measured = needs.every((name) => name in results) ? measure(results) : Number.NaN;
  if (Number.isNaN(measured)) return { ...target, verdict: 'not measured' };
  const isMet = 'atLeast' in target ? measured >= target.atLeast : measured <= target.atMost;
  return { ...target, measured, verdict: isMet ? 'met' : 'missed' };
}

/** Contenders take turns, so that a slow minute of the machine falls on all alike. A wrong answer meets no target. */
export async function compare(
  comparison: Comparison,
  { repeats, tiny }: { repeats: number; tiny: boolean },
): Promise<Outcome> {
  const { title, unit = 's' } = comparison;
  const samples = new Map<Contender, Sample[]>(
    comparison.contenders.filter(({ peer }) => !(tiny && peer)).map((contender) => [contender, []]),
  );
  const failures: string[] = [];
  const skipped: string[] = [];
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const [contender, taken] of samples) {
      if (contender.once && repeat > 0) continue;
      try {
        taken.push(await contender.run());
      } catch (error) {
        const [, missing] = /ModuleNotFoundError: No module named '(.*)'/.exec(messageOf(error)) ?? [];
        if (missing) skipped.push(`${contender.name}: the Python package ${missing} is not installed`);
        else failures.push(`${contender.name}: ${messageOf(error)}`);
        samples.delete(contender);
      }
    }
  }
  const contenders = [...samples].map(([{ name }, taken]) => ({
    name,
    ...medianSample(taken),
    runs: taken.map(({ value }) => value),
  }));
  let results: Results = Object.fromEntries(contenders.map((contender) => [contender.name, contender]));
  try {
    await comparison.check?.(results);
  } catch (error) {
    failures.push(`check: ${messageOf(error)}`);
    results = {};
  }
  return {
    title,
    unit,
    contenders,
    targets: comparison.targets.map((target) => judge(target, results)),
    failures,
    skipped,
  };
}
