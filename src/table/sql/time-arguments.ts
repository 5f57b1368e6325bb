import { childrenOf, parseExpression, type SyntaxNode } from './syntax.js';

/** None of these takes a number or a text where it takes a time. */
const OF_A_TIME =
  /^(?:year|isoyear|quarter|month|monthname|week|weekofyear|yearweek|day|dayname|dayofmonth|dayofweek|dayofyear|weekday|isodow|hour|minute|second|epoch|last_day|strftime|age|date_?(?:part|trunc|diff|sub))$/;

/** The columns, as written, that an expression hands straight to a function of times. */
export async function timeArguments(sql: string): Promise<string[]> {
  const visit = (node: SyntaxNode): string[] => [
    ...(OF_A_TIME.test(node.function_name ?? '')
      ? (node.children ?? []).flatMap(({ column_names = [] }) => column_names)
      : []),
    ...childrenOf(node).flatMap(visit),
  ];
  return visit(await parseExpression(sql));
}
