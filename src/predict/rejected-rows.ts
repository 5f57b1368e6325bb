import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { count, quote } from '../base/words.js';

export const REJECTS_SHOWN = 100;

export const rejectSchema = z.object({
  row: z.int().optional().describe('Position among the rows, from 0.'),
  line: z.int().optional().describe('Line of a file, from 1.'),
  column: z.string(),
  reason: z.string(),
});
export type Reject = z.infer<typeof rejectSchema>;

export class RejectedRowsError extends UserError {
  /** The first of them. */
  readonly rejects: Reject[];

  constructor(rejects: Reject[], total = rejects.length) {
    const [{ row, line, column, reason }] = rejects;
    const place = (line ? `Line ${line}` : `Row ${row}`) + (column ? `, column ${quote(column)}` : '');
    super(`${place}: ${reason}. Nothing was scored; correct or leave out ${count(total, 'such row')}.`);
    this.rejects = rejects.slice(0, REJECTS_SHOWN);
  }
}
