import * as scoring from './scoring/index.js';
import * as training from './training/index.js';
import type { Step, WorkflowDefinition } from './workflow.js';

/** Every activity and orchestrator of the app. */
export const STEPS: Step[] = [...training.steps, ...scoring.steps];
export const WORKFLOWS: WorkflowDefinition[] = [...training.workflows, ...scoring.workflows];
