/** A Spark SQL expression over columns of type `C`: names as parsed, then the frame's columns. */
export type Expression<C> =
  | { kind: 'number' | 'text' | 'boolean' | 'null'; text: string }
  | { kind: 'column'; column: C }
  /** An operator or a function, in lower case. `case` takes condition, value, ..., and the value for no match. */
  | { kind: 'call'; name: string; args: Expression<C>[] }
  | { kind: 'cast'; type: string; args: [Expression<C>] };

export function bindColumns<C>(expression: Expression<string>, find: (name: string) => C): Expression<C> {
  if (expression.kind === 'column') return { kind: 'column', column: find(expression.column) };
  if (expression.kind === 'cast') return { ...expression, args: [bindColumns(expression.args[0], find)] };
  if (expression.kind === 'call')
    return { ...expression, args: expression.args.map((arg) => bindColumns(arg, find)) };
  return expression;
}

export function columnsIn<C>(expression: Expression<C>): C[] {
  if (expression.kind === 'column') return [expression.column];
  return 'args' in expression ? expression.args.flatMap(columnsIn) : [];
}
