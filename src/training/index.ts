import type { Step, WorkflowDefinition } from '../runtime/workflow.js';
import {
  cut,
  end,
  estimate,
  grow,
  plan,
  prepare,
  publish,
  refit,
  scoreChampion,
  solve,
  sum,
  survey,
  validate,
} from './steps.js';
import { trainingWorkflow } from './workflow.js';

export const steps: Step[] = [
  plan,
  cut,
  prepare,
  estimate,
  survey,
  grow,
  solve,
  sum,
  validate,
  refit,
  scoreChampion,
  publish,
  end,
];
export const workflows: WorkflowDefinition[] = [trainingWorkflow];
