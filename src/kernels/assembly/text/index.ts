// Reads and writes delimited text. Every `usize` is an address in this module's memory, which the caller lays out.
// The caller leaves PADDING bytes after each buffer, since loads and stores are up to 64 bytes wide.
export { internCells } from './intern';
export { joinRows } from './join';
export { parseNumbers } from './parse-number';
export { parseTimestamps } from './parse-timestamp';
export { POWERS_OF_TEN } from './powers';
export { configureSplit, splitRows, stoppedAt } from './split';

export const HEAP_START: usize = __heap_base;
export { classifyNumbers } from './classify';
export { splitObjects } from './split-objects';
