import type { Step, WorkflowDefinition } from '../runtime/workflow.js';
import * as scoringSteps from './steps.js';
import { scoreFileWorkflow, scoreManyWorkflow } from './workflow.js';

export { onBlobArrived, onQueueMessage } from './arrivals/arrival.js';
export { startScoring } from './arrivals/request.js';
export { sweep } from './arrivals/sweep.js';

export const steps: Step[] = Object.values(scoringSteps);
export const workflows: WorkflowDefinition[] = [scoreFileWorkflow, scoreManyWorkflow];
