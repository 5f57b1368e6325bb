import type { WorkflowDefinition } from '../runtime/workflow.js';
import { scoreFileWorkflow, scoreManyWorkflow, scorePageWorkflow } from './workflow.js';

export { onBlobArrived, onQueueMessage } from './arrivals/arrival.js';
export { startScoring } from './arrivals/request.js';
export { sweep } from './recovery/sweep.js';
export { steps } from './workflow.js';

export const workflows: WorkflowDefinition[] = [scoreFileWorkflow, scoreManyWorkflow, scorePageWorkflow];
