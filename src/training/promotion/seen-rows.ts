import { HOLDOUT, partsOfFile, UNSAMPLED } from '../../dataset/splits.js';
import type { TrainingRows } from '../../model/training-facts.js';

/**
 * Tells whether a model may have trained on a data row of a file. The file is known by its name or, if it was
 * renamed, by its first bytes; and rows are taken to have kept their places. Nothing is known of an imported model.
 */
export function seenBy(
  facts: TrainingRows | undefined,
  file: { name: string; head: string },
): (row: number) => boolean {
  if (!facts) return () => false;
  const namesakes = facts.files.filter(({ name }) => name === file.name);
  const isUnchanged = namesakes.some(({ head }) => head === file.head);
  const twin = isUnchanged ? undefined : facts.files.find(({ head }) => head === file.head);
  const earlier = twin ? [twin] : namesakes;
  if (earlier.length === 0) return () => false;
  const rowCount = earlier.reduce((most, { rows }) => Math.max(most, rows), 0);
  const partOf = partsOfFile(facts, {}, earlier[0].name);
  return (row) => row < rowCount && partOf(row) !== HOLDOUT && partOf(row) !== UNSAMPLED;
}
