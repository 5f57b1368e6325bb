import { count, quoteList } from '../../base/words.js';
import type { Receipt } from '../../scoring/receipt.js';
import { warn } from '../output.js';

/** Says on standard error what became of a file. */
export function reportReceipt(
  { state, rows, models, drift, warnings }: Receipt,
  scored?: string,
  rejects?: string,
): void {
  warn(...warnings);
  if (drift.drifted.length > 0) warn(`Drift since training in ${quoteList(drift.drifted)}.`);
  if (state === 'succeeded')
    console.error(
      `Scored ${count(rows.scored, 'row')} with ${models.join(', ')}${scored ? ` into ${scored}` : ''}.`,
    );
  if (rejects) console.error(`Wrote ${count(rows.rejected, 'rejected row')} to ${rejects}.`);
}
