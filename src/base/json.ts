/** JSON as Python writes it, with bare `NaN` and `Infinity`. NaN becomes null. */
export function parsePythonJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (!/NaN|Infinity/.test(text)) throw error;
  }
  let isInString = false;
  const standard = text.replace(/\\.|"|NaN|Infinity/g, (found) => {
    if (found === '"') isInString = !isInString;
    if (isInString) return found;
    return found === 'NaN' ? 'null' : found === 'Infinity' ? '1e999' : found;
  });
  return JSON.parse(standard);
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
