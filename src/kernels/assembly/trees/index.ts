// The loops of tree training. src/learn/trees/engine/kernel.ts states what each takes and gives.
// Threads share the memory and the host lays it out, so nothing here may allocate or use static data.
// Hot loops test at the bottom: only out of those does V8 hoist what does not change, vector constants included.

export { clearHistogram, drainHistogram, subtractHistogram, unpackClasses, unpackPairs } from './cells';
export { addToScores, logLoss, logLossGradients, squaredLoss } from './gradients';
export * from './histogram';
export { drawRows, dropRows, listRows, partition } from './rows';
export { boundScores, unpackGathered } from './search';
