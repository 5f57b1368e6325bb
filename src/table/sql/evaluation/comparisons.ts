// Most conditions only compare columns with constants. Those are decided here, which spares sending the rows to
// DuckDB; tests hold the two ways equal. With no NOT above it, a comparison with NULL can count as false.
import { type Column, MISSING_CODE, type Table, type TextColumn } from '../../table.js';
import { childrenOf, type SyntaxNode } from '../syntax.js';

/** Shape [rowCount]: 1 where the condition is true. */
type Mask = Uint8Array;

/** For each operator, bits for the outcomes that it accepts: 1 less, 2 equal, 4 greater. */
const OUTCOMES: Record<string, number> = {
  COMPARE_LESSTHAN: 1,
  COMPARE_EQUAL: 2,
  COMPARE_LESSTHANOREQUALTO: 3,
  COMPARE_GREATERTHAN: 4,
  COMPARE_NOTEQUAL: 5,
  COMPARE_GREATERTHANOREQUALTO: 6,
};

/** Undefined when the condition is more than comparisons, BETWEEN and IN, joined by AND and OR. */
export function compareRows(node: SyntaxNode, table: Table): Mask | undefined {
  const operands = childrenOf(node);
  const [subject, ...others] = operands;
  const compare = (operator: string) => (other: SyntaxNode) =>
    compareOperands(subject, other, OUTCOMES[operator], table);
  if (node.class === 'CONJUNCTION')
    return join(operands, (operand) => compareRows(operand, table), node.type === 'CONJUNCTION_AND');
  if (node.type in OUTCOMES) return compare(node.type)(others[0]);
  if (node.type === 'COMPARE_IN') return join(others, compare('COMPARE_EQUAL'), false);
  if (node.type !== 'COMPARE_BETWEEN') return undefined;
  const bounds = ['COMPARE_GREATERTHANOREQUALTO', 'COMPARE_LESSTHANOREQUALTO'];
  return join([0, 1], (i) => compare(bounds[i])(others[i]), true);
}

function join<Part>(
  parts: Part[],
  maskOf: (part: Part) => Mask | undefined,
  isAnd: boolean,
): Mask | undefined {
  const joined = maskOf(parts[0]);
  for (const part of parts.slice(1)) {
    const mask = joined && maskOf(part);
    if (!mask) return undefined;
    if (isAnd) for (let row = 0; row < mask.length; row++) joined[row] &= mask[row];
    else for (let row = 0; row < mask.length; row++) joined[row] |= mask[row];
  }
  return joined;
}

function compareOperands(
  left: SyntaxNode,
  right: SyntaxNode,
  outcomes: number,
  table: Table,
): Mask | undefined {
  const column: Column | undefined = left.column_names && table.columns.get(left.column_names[0]);
  const constant = constantOf(right);
  if (column?.type === 'text') {
    const isEquality = outcomes === OUTCOMES.COMPARE_EQUAL || outcomes === OUTCOMES.COMPARE_NOTEQUAL;
    return typeof constant === 'string' && isEquality
      ? compareText(column, constant, outcomes === OUTCOMES.COMPARE_EQUAL)
      : undefined;
  }
  const isNumeric = column?.type === 'number' || column?.type === 'integer';
  return isNumeric && typeof constant === 'number'
    ? compareNumbers(column.values, constant, outcomes)
    : undefined;
}

/** Up to 15 digits, a decimal is the same number to DuckDB as its nearest float64 is to us. */
function constantOf({ value: constant }: SyntaxNode): number | string | undefined {
  if (!constant) return undefined;
  const { type, value } = constant;
  if (type.id === 'VARCHAR' && typeof value === 'string') return value;
  if (typeof value !== 'number' || Math.abs(value) >= 1e15) return undefined;
  if (type.id === 'INTEGER' || type.id === 'BIGINT') return value;
  const { width = Infinity, scale = 0 } = type.type_info ?? {};
  return type.id === 'DECIMAL' && width <= 15 ? value / 10 ** scale : undefined;
}

function compareNumbers(values: Float64Array, constant: number, outcomes: number): Mask {
  const [less, equal, greater] = [outcomes & 1, (outcomes >> 1) & 1, outcomes >> 2];
  const mask = new Uint8Array(values.length);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    mask[row] =
      (+(value < constant) & less) | (+(value === constant) & equal) | (+(value > constant) & greater);
  }
  return mask;
}

function compareText({ codes, levels }: TextColumn, constant: string, isEqual: boolean): Mask {
  const wanted = levels.indexOf(constant);
  const mask = new Uint8Array(codes.length);
  for (let row = 0; row < codes.length; row++)
    mask[row] = +(codes[row] !== MISSING_CODE && (codes[row] === wanted) === isEqual);
  return mask;
}
