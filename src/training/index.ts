import type { Step, WorkflowDefinition } from '../runtime/workflow.js';
import * as definitions from './steps.js';
import { trainingWorkflow } from './workflow.js';

const { STAGES: _, ...byName } = definitions;

export const steps: Step[] = Object.values(byName);
export const workflows: WorkflowDefinition[] = [trainingWorkflow];
