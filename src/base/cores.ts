import { availableParallelism } from 'node:os';

/** On Flex Consumption a process can see more processors than it is given, so a setting has the last word. */
export function availableCores(): number {
  const given = Number(process.env.DROPSCORE_CORES);
  return Number.isInteger(given) && given > 0 ? given : availableParallelism();
}
