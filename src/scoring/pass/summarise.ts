import { count, quote } from '../../base/words.js';
import { judgeDrift } from '../../evaluate/drift.js';
import { metricsOfTally } from '../../evaluate/tally.js';
import type { LoadedModel } from '../../store/load-model.js';
import type { Receipt } from '../receipt.js';
import type { PassOptions } from './options.js';
import type { PassPlan } from './plan.js';
import type { Counts, Tally } from './tally.js';

const LISTED_REASONS = 20;
/** The share of a column's cells that may be missing, or unseen, without a warning. */
const MANY = 0.1;

/** The receipt of a file that was read to its end. It is a failure's if too many rows were rejected. */
export function summarise(
  { name, size, etag }: Receipt['source'],
  models: readonly LoadedModel[],
  { output }: PassPlan,
  { maxRejects, driftThreshold }: PassOptions,
  tally: Tally,
): Receipt {
  const rows = { read: tally.read, scored: tally.read - tally.rejected, rejected: tally.rejected };
  const rejects = commonestFirst(tally.reasons)
    .slice(0, LISTED_REASONS)
    .map(([key, rows]) => {
      const [column, reason]: string[] = JSON.parse(key);
      return { column, reason, rows };
    });
  const missing = commonestFirst(tally.missing);
  // Models that know different categories count differently, and the highest count stands.
  const unseen = commonestFirst(tally.models.flatMap((model) => model.unseen)).filter(
    ([column], i, all) => all.findIndex(([other]) => other === column) === i,
  );
  const drifts = models.map(({ model }, i) =>
    judgeDrift(model, tally.models[i]?.drift ?? [], driftThreshold),
  );
  const metrics = tally.models.flatMap(({ metrics }, i) =>
    metrics ? [[models[i].ref, metricsOfTally(metrics)]] : [],
  );
  const failed = rows.rejected / rows.read > maxRejects;
  return {
    formatVersion: 1,
    state: failed ? 'failed' : 'succeeded',
    ...(failed && {
      error: `${quote(name, 200)}: ${describeRejects(rows, rejects)} That is more than the ${percent(maxRejects)} that "maxRejects" allows. Mend the rows, or raise "maxRejects".`,
    }),
    source: { name, size, etag },
    models: models.map(({ ref }) => ref),
    rows,
    rejects,
    missing: Object.fromEntries(missing),
    unseen: Object.fromEntries(unseen),
    drift: {
      drifted: [...new Set(drifts.flatMap(({ drifted }) => drifted))],
      models: Object.fromEntries(models.map(({ ref }, i) => [ref, drifts[i]])),
    },
    ...(metrics.length > 0 && { metrics: Object.fromEntries(metrics) }),
    warnings: [
      ...output.input.warnings,
      ...output.warnings,
      ...(rows.read === 0 ? ['The file has no rows.'] : []),
      ...(rows.rejected > 0 && !failed ? [describeRejects(rows, rejects)] : []),
      ...whereMany(missing, rows.scored, 'is missing'),
      ...whereMany(unseen, rows.read, 'holds a category that training never saw'),
    ],
    finishedAt: new Date().toISOString(),
  };
}

/** Ties go by name, so that the order does not depend on how the file was cut. */
function commonestFirst(counts: Counts): Counts {
  return counts
    .filter(([, rows]) => rows > 0)
    .sort(([a, m], [b, n]) => n - m || (a < b ? -1 : Number(a > b)));
}

function describeRejects({ read, rejected }: Receipt['rows'], [commonest]: Receipt['rejects']): string {
  const where = commonest.column && `column ${quote(commonest.column)}: `;
  return `${count(rejected, 'row')} of ${count(read, 'row')} (${percent(rejected / read)}) could not be scored. The commonest reason, in ${count(commonest.rows, 'row')}: ${where}${commonest.reason.replace(/\.$/, '')}.`;
}

function whereMany(counts: Counts, rows: number, what: string): string[] {
  return counts
    .filter(([, cells]) => cells > MANY * rows)
    .map(
      ([column, cells]) => `${quote(column)} ${what} in ${count(cells, 'row')} (${percent(cells / rows)}).`,
    );
}

const percent = (share: number): string => `${Number((100 * share).toPrecision(3))}%`;
