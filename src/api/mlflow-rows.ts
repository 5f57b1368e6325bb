// The shapes in which MLflow's and Azure ML's callers send a table, all turned into rows by column name.
import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { count, quote, quoteList } from '../base/words.js';

type Row = Record<string, unknown>;

const object = z.record(z.string(), z.unknown());
const list = z.array(z.unknown());
const split = z.object({ columns: z.array(z.union([z.string(), z.number()])).optional(), data: list });

export const mlflowBodySchema = z.object({
  dataframe_split: split.optional(),
  dataframe_records: z.array(object).optional(),
  instances: z.union([list, object]).optional(),
  inputs: z.union([list, object]).optional(),
  input_data: z.union([split, list, object]).optional().describe("Azure ML's wrapper."),
});

/** `inputs` are the model's columns: the order of any values that come without names. */
export function rowsOfMlflowBody(body: z.infer<typeof mlflowBodySchema>, inputs: string[]): Row[] {
  const given = Object.entries(body);
  if (given.length !== 1) {
    const found = given.length === 0 ? 'none' : quoteList(given.map(([key]) => key));
    throw new UserError(
      `The request body needs exactly one of ${Object.keys(mlflowBodySchema.shape).join(', ')}, but has ${found}.`,
    );
  }
  const [[key, table]] = given;
  if (Array.isArray(table)) return namedRows(table, inputs);
  const asSplit = key === 'dataframe_split' || key === 'input_data' ? split.safeParse(table).data : undefined;
  return asSplit ? namedRows(asSplit.data, asSplit.columns?.map(String) ?? inputs) : rowsOfColumns(table);
}

function namedRows(rows: unknown[], columns: string[]): Row[] {
  if (new Set(columns).size < columns.length)
    throw new UserError(`The columns ${quoteList(columns)} hold a name twice. Give each its own.`);
  return rows.map((row, position) => {
    if (typeof row === 'object' && row !== null && !Array.isArray(row)) return row as Row;
    const values = [row].flat();
    if (values.length !== columns.length) {
      throw new UserError(
        `Row ${position} has ${count(values.length, 'value')} for ${count(columns.length, 'column')}: ${quoteList(columns)}. Send one value for each, in that order.`,
      );
    }
    return Object.fromEntries(columns.map((name, i) => [name, values[i]]));
  });
}

/** Each name holds a column, or the one row's value. */
function rowsOfColumns(table: Row): Row[] {
  const columns = Object.entries(table).map(([name, values]) => ({ name, values: [values].flat() }));
  const [first] = columns;
  const uneven = columns.find(({ values }) => values.length !== first.values.length);
  if (uneven) {
    throw new UserError(
      `The column ${quote(uneven.name)} has ${count(uneven.values.length, 'value')}, but ${quote(first.name)} has ${first.values.length}. Send as many for each.`,
    );
  }
  const rowAt = (_: unknown, row: number) =>
    Object.fromEntries(columns.map(({ name, values }) => [name, values[row]]));
  return first?.values.map(rowAt) ?? [];
}
