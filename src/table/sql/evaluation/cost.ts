// Which expressions take time in proportion to their input. It is a list of what is known to be quick, so that a
// function which is allowed later counts as slow until someone has looked at it.
import { NUMBER_AND_TIME_FUNCTIONS } from '../functions.js';
import { childrenOf, type SyntaxNode } from '../syntax.js';

const LINEAR =
  /^(?:\|\||\^@|error|nullif|ascii|chr|concat|concat_ws|ends_with|hash|lcase|left|len|length|lower|md5|prefix|right|starts_with|strlen|substr|substring|suffix|typeof|ucase|upper)$/;
/** These take the text's length times that of their other arguments. */
const SEARCH = /^(?:contains|instr|strpos|position|split_part|[lr]?trim|!?~~\*?)$/;
const MAX_PATTERN_LENGTH = 64;
const MAX_NODES = 2000;

/** Whether one call of a function in it, or the whole of it on one vector of rows, could run for very long. */
export function mayGetStuck(root: SyntaxNode): boolean {
  let nodeCount = 0;
  const isQuick = (node: SyntaxNode): boolean =>
    ++nodeCount <= MAX_NODES &&
    node.class !== 'COLLATE' &&
    (node.class !== 'FUNCTION' || isQuickCall(node)) &&
    childrenOf(node).every(isQuick);
  return !isQuick(root);
}

function isQuickCall({ function_name: name = '', children = [] }: SyntaxNode): boolean {
  if (NUMBER_AND_TIME_FUNCTIONS.has(name) || LINEAR.test(name)) return true;
  return (
    SEARCH.test(name) &&
    children.slice(1).every(({ class: kind, value }) => {
      const pattern = String(value?.value);
      // LIKE backtracks once for each % that is not at its end.
      return (
        kind === 'CONSTANT' &&
        pattern.length <= MAX_PATTERN_LENGTH &&
        !(name.includes('~') && /%.*%./s.test(pattern))
      );
    })
  );
}
