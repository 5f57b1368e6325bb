import type { Step, WorkflowDefinition } from './runtime/workflow.js';
import * as scoring from './scoring/index.js';
import * as monitoring from './scoring/monitor/workflow.js';
import * as training from './training/index.js';

/** Every activity and orchestrator of the app. */
export const STEPS: Step[] = [...training.steps, ...scoring.steps, ...monitoring.steps];
export const WORKFLOWS: WorkflowDefinition[] = [
  ...training.workflows,
  ...scoring.workflows,
  ...monitoring.workflows,
];

export function stepNamed(name: string): Step {
  const step = STEPS.find((known) => known.name === name);
  if (!step) throw new Error(`There is no step called ${name}.`);
  return step;
}
