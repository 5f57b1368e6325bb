import type { Step, WorkflowDefinition } from '../workflow.js';
import * as scoringSteps from './run/steps.js';
import { scoreFileWorkflow, scoreManyWorkflow } from './run/workflows.js';

export { onBlobArrived, onQueueMessage } from './entrances/arrival.js';
export { startScoring } from './entrances/request.js';
export { sweep } from './entrances/sweep.js';

export const steps: Step[] = Object.values(scoringSteps);
export const workflows: WorkflowDefinition[] = [scoreFileWorkflow, scoreManyWorkflow];
