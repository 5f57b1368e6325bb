import type { Step, WorkflowDefinition } from '../workflow.js';

export const steps: Step[] = [];
export const workflows: WorkflowDefinition[] = [];
