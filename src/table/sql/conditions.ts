import { UserError } from '../../base/errors.js';
import { parseExpression } from './syntax.js';

/** AND as a keyword: the other alternatives step over quotes and comments. */
const AND = /'[^']*'|"[^"]*"|--.*|\/\*[\s\S]*?\*\/|\b(and)\b/gi;

const isWhole = (sql: string) =>
  parseExpression(sql).then(
    () => true,
    (error) => (error instanceof UserError ? false : Promise.reject(error)),
  );

/** The conditions that a `where` joins with AND, as they were written. A bracketed one stays whole. */
export async function splitConditions(where: string): Promise<string[]> {
  const conditions: string[] = [];
  let start = 0;
  if ((await parseExpression(where)).type === 'CONJUNCTION_AND') {
    for (const { 1: keyword, index } of where.matchAll(AND)) {
      // The AND of a BETWEEN, or one inside brackets or a CASE, follows no whole expression.
      if (!keyword || !(await isWhole(where.slice(start, index)))) continue;
      conditions.push(where.slice(start, index));
      start = index + keyword.length;
    }
  }
  conditions.push(where.slice(start));
  return Promise.all(
    conditions.map(async (condition) => {
      const [, inner] = /^\s*\(([\s\S]*)\)\s*$/.exec(condition) ?? [];
      return (inner && (await isWhole(inner)) ? inner : condition).trim();
    }),
  );
}
