import type { Step, WorkflowDefinition } from '../runtime/workflow.js';
import { scoreTableWorkflow, steps as tableSteps } from './tables/workflow.js';
import { steps as fileSteps, scoreFileWorkflow, scoreManyWorkflow, scorePageWorkflow } from './workflow.js';

export { onBlobArrived, onQueueMessage } from './arrivals/arrival.js';
export { startScoring } from './arrivals/request.js';
export { sweep } from './recovery/sweep.js';
export { startDueTables } from './tables/start.js';

export const steps: Step[] = [...fileSteps, ...tableSteps];

export const workflows: WorkflowDefinition[] = [
  scoreFileWorkflow,
  scoreManyWorkflow,
  scorePageWorkflow,
  scoreTableWorkflow,
];
