// Reads an untrusted expression with DuckDB's own parser, and lets through only what is computed from one row.
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count, didYouMean, quote } from '../../base/words.js';
import { queryWith } from './database.js';
import { ALLOWED_FUNCTIONS, CLOCK_WORDS } from './functions.js';
import { memoize } from './memoize.js';
import { inSandbox } from './sandbox.js';
import { recordsOf } from './vectors/values.js';

/** The parts of DuckDB's parse tree that we look at. */
export interface SyntaxNode {
  class: string;
  type: string;
  alias: string;
  column_names?: string[];
  function_name?: string;
  schema?: string;
  children?: SyntaxNode[];
  lhs?: SyntaxNode;
  expr?: SyntaxNode;
  value?: { value?: unknown; type: { id: string; type_info: { width?: number; scale?: number } | null } };
}

interface Parsed {
  error_message?: string;
  statements?: { node: { select_list?: SyntaxNode[] } }[];
}

const MAX_SQL_LENGTH = 100_000;
/** The parser adds levels of its own, and makes a level of each term of `a + b + c`. */
const MAX_TREE_DEPTH = LIMITS.nesting * 8;
const ROW_WISE = 'A row must get the same value alone as in any file';

/** The expression as one term of a statement. The line breaks end a trailing comment. */
export const enclosed = (sql: string): string => `(\n${sql}\n)`;

const refusal = (sql: string, fault: string) => new UserError(`The SQL ${quote(sql)} ${fault}`);

async function parseSelect(list: string): Promise<Parsed> {
  const result = await inSandbox(list, (connection) =>
    queryWith(connection, 'SELECT json_serialize_sql($1::VARCHAR)::VARCHAR AS tree', [`SELECT ${list}`]),
  );
  return JSON.parse(recordsOf(result)[0].tree as string);
}

/** The parse tree of one expression, with nothing before or after it. */
export const parseExpression = memoize(async (sql: string): Promise<SyntaxNode> => {
  if (sql.length > MAX_SQL_LENGTH)
    throw refusal(
      sql,
      `is longer than ${count(MAX_SQL_LENGTH, 'character')}. Split it into several derived columns.`,
    );
  if (sql.includes('\0')) throw refusal(sql, 'holds a NUL character. Remove it.');
  if (bracketDepth(sql) > LIMITS.nesting) throw tooDeep(sql);
  // Whole both bare and enclosed, it can neither close our bracket nor go on into another clause.
  const bare = await parseSelect(sql);
  if (bare.error_message?.startsWith('Max expression depth')) throw tooDeep(sql);
  if (bare.error_message && !bare.error_message.startsWith('Only SELECT'))
    throw refusal(
      sql,
      `cannot be read: ${bare.error_message}. Put text in 'single quotes', and odd column names in "double quotes".`,
    );
  const list = bare.statements?.[0]?.node.select_list;
  if (list?.length !== 1 || (await parseSelect(enclosed(sql))).error_message)
    throw refusal(
      sql,
      'is not one expression. Write only what would stand between SELECT and AS, such as "a / b".',
    );
  return list[0];
});

function bracketDepth(sql: string): number {
  let depth = 0;
  let deepest = 0;
  for (const [token] of sql.matchAll(/'[^']*'|"[^"]*"|[()[\]{}]/g)) {
    if ('([{'.includes(token)) deepest = Math.max(deepest, ++depth);
    else if (')]}'.includes(token)) depth--;
  }
  return deepest;
}

const tooDeep = (sql: string) =>
  refusal(
    sql,
    `is nested too deeply: the limits are ${LIMITS.nesting} brackets and ${MAX_TREE_DEPTH} operators. Split it into several derived columns.`,
  );

/** The expressions directly inside one, wherever its kind keeps them. */
export function childrenOf(holder: object): SyntaxNode[] {
  return Object.values(holder).flatMap((value) => {
    if (typeof value !== 'object' || value === null) return [];
    return 'class' in value ? [value as SyntaxNode] : childrenOf(value);
  });
}

const PLAIN_CLASSES = [
  'BETWEEN',
  'CASE',
  'CAST',
  'COLLATE',
  'COMPARISON',
  'CONJUNCTION',
  'CONSTANT',
  'OPERATOR',
  'TYPE',
];
const CLASS_WORDS: Record<string, string> = {
  SUBQUERY: 'a subquery',
  WINDOW: 'a window function',
  STAR: '* or COLUMNS',
  PARAMETER: 'a parameter',
  POSITIONAL_REFERENCE: 'a column number',
};

/** The column names in an expression, as written. Throws unless it is row-wise and deterministic. */
export const checkedNames = memoize(async (sql: string): Promise<string[]> => {
  const names = new Set<string>();
  const visit = (node: SyntaxNode, locals: readonly string[], depth: number, parent?: SyntaxNode): void => {
    if (depth > MAX_TREE_DEPTH) throw tooDeep(sql);
    if (node.column_names) {
      const [name, ...fields] = node.column_names;
      if (locals.includes(name.toLowerCase())) return;
      if (fields.length > 0)
        throw refusal(
          sql,
          `names ${node.column_names.join('.')}. Put a column name that holds a dot in "double quotes".`,
        );
      if (CLOCK_WORDS.has(name.toLowerCase()) && !sql.includes(`"${name}"`))
        throw refusal(
          sql,
          `reads the clock with ${name}. ${ROW_WISE}, on any day: use a date column or a fixed date.`,
        );
      names.add(name);
    } else if (node.lhs && node.expr) {
      // Outside a list function, `a -> b` is JSON's arrow, and `a` is a column.
      const isLambda =
        /^list_(transform|filter)$/.test(parent?.function_name ?? '') && parent?.children?.[1] === node;
      if (!isLambda) visit(node.lhs, locals, depth + 1);
      const parameters = isLambda ? (node.lhs.children ?? [node.lhs]) : [];
      const added = parameters.flatMap(({ column_names = [] }) =>
        column_names.map((name) => name.toLowerCase()),
      );
      visit(node.expr, [...locals, ...added], depth + 1);
    } else {
      if (node.class === 'FUNCTION') checkCall(sql, node);
      else if (!PLAIN_CLASSES.includes(node.class))
        throw refusal(
          sql,
          `uses ${CLASS_WORDS[node.class] ?? node.class}. ${ROW_WISE}, so use only that row's columns.`,
        );
      for (const child of childrenOf(node)) visit(child, locals, depth + 1, node);
    }
  };
  const root = await parseExpression(sql);
  visit(root, [], 0);
  return [...names];
});

const AGGREGATE =
  /^(sum|avg|mean|min|max|count|count_star|median|mode|std.*|var.*|quantile.*|first|last|list|corr|.*_agg)$/;
const UNSTABLE = /random|uuid|now|today|current_|^ago$/;

function checkCall(sql: string, { function_name: name = '', schema, children = [] }: SyntaxNode): void {
  if (schema && schema !== 'main')
    throw refusal(sql, `calls ${schema}.${name}(). Write it as ${name}(${schema}, ...).`);
  // With one argument, age() counts from today.
  if (name === 'age' ? children.length === 2 : ALLOWED_FUNCTIONS.has(name)) return;
  if (AGGREGATE.test(name))
    throw refusal(
      sql,
      `calls ${name.replace('_star', '')}(), which looks at other rows. ${ROW_WISE}: write the figure as a number, or use least() and greatest().`,
    );
  if (name === 'age' || UNSTABLE.test(name))
    throw refusal(sql, `calls ${name}(), whose value changes from call to call. ${ROW_WISE}, on any day.`);
  throw refusal(
    sql,
    `calls ${name}(), which is not among the functions that a job may use.${didYouMean(name, [...ALLOWED_FUNCTIONS])}`,
  );
}
