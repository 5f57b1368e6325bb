import { z } from 'zod';

/** YAML reads `-999` as a number. */
const textOrNumber = z.union([z.string(), z.number()]).pipe(z.coerce.string());

/** The job's `read` key: it resolves what a file leaves ambiguous. Anything left out is inferred. */
export const readOptionsSchema = z.strictObject({
  delimiter: z
    .string()
    .refine(
      (text) => text.length === 1 && text < '\x7f' && !/[\r\n"]/.test(text),
      'must be one ASCII character, and no quote or line break',
    )
    .optional(),
  encoding: z.enum(['utf-8', 'utf-16le', 'utf-16be', 'windows-1252']).optional(),
  columns: z.array(z.string().min(1)).min(1).optional().describe('Column names, for files without a header.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark; the other one then groups thousands.'),
  dateOrder: z.enum(['day-first', 'month-first']).optional(),
  missing: z.array(textOrNumber).optional().describe('Further spellings of a missing value.'),
  notMissing: z
    .array(z.string())
    .optional()
    .describe('Spellings such as NA that are categories, not missing values.'),
  types: z
    .record(z.string(), z.enum(['number', 'integer', 'boolean', 'timestamp', 'text']))
    .optional()
    .describe('Column types for training, in place of those that the file has or that are inferred.'),
  verbatim: z
    .array(z.string())
    .optional()
    .describe('Text columns that keep their spaces, and in which a word such as NA is text.'),
  escape: z
    .enum(['backslash', 'none'])
    .optional()
    .describe('Whether two backslashes stand for one, where the file does not show it.'),
  rowNames: z
    .boolean()
    .optional()
    .describe("Whether rows with one cell more than the header start with R's row names."),
  dayZero: z.iso
    .date()
    .optional()
    .describe("The day from which a number counts where a time is expected. Excel's is 1899-12-30."),
  keepAllRows: z.boolean().optional().describe('Take totals and notes below the header for rows.'),
  sheet: textOrNumber
    .optional()
    .describe('The sheet of an xlsx file; by default the first that holds the table.'),
});
export type ReadOptions = z.infer<typeof readOptionsSchema>;
