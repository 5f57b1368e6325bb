// The protocol between the Durable extension and `durable-functions`, and what the runner keeps of it.

/** The numbers are those of the Durable Task Framework. */
export const EVENT = {
  executionStarted: 0,
  taskScheduled: 4,
  taskCompleted: 5,
  taskFailed: 6,
  subOrchestrationCreated: 7,
  subOrchestrationCompleted: 8,
  subOrchestrationFailed: 9,
  timerCreated: 10,
  timerFired: 11,
  orchestratorStarted: 12,
  orchestratorCompleted: 13,
} as const;

export const ACTION = {
  callActivity: 0,
  callActivityWithRetry: 1,
  callSubOrchestrator: 2,
  whenAll: 12,
} as const;

export interface HistoryEvent {
  EventType: number;
  EventId: number;
  Timestamp: string;
  TaskScheduledId?: number;
  TimerId?: number;
  FireAt?: string;
  Name?: string;
  Version?: string;
  Result?: string;
  Reason?: string;
  Details?: string;
}

export interface RetryOptions {
  firstRetryIntervalInMilliseconds: number;
  maxNumberOfAttempts: number;
  backoffCoefficient?: number;
  maxRetryIntervalInMilliseconds?: number;
}

/** What an orchestrator asks for with one `yield`. */
export interface Action {
  actionType: number;
  functionName?: string;
  input?: unknown;
  version?: string;
  retryOptions?: RetryOptions;
  compoundActions?: Action[];
}

/** A sub-orchestration, one attempt at an activity or, with `fireAt`, the pause after it. Ids count up as the orchestrator's do. */
export interface Task {
  id: number;
  action: Action;
  attempt: number;
  fireAt?: string;
}

export interface Completion {
  status: 'Completed' | 'Failed' | 'Terminated';
  output: unknown;
}

/** The first line of an instance's file. */
export interface InstanceHeader {
  id: string;
  name: string;
  version?: string;
  parentId?: string;
  input: unknown;
  createdTime: string;
}

/** Each further line: one replay of the orchestrator, and what came of it. */
export interface Episode {
  events: HistoryEvent[];
  /** The activities named by the action that this episode scheduled, if any. */
  taken?: string;
  tasks: Task[];
  ending?: Completion;
}

export const eventOf = (EventType: number, fields: Partial<HistoryEvent> = {}): HistoryEvent => ({
  EventType,
  EventId: -1,
  Timestamp: new Date().toISOString(),
  ...fields,
});

/** The task that an event ends. */
export const endedTaskId = (event: HistoryEvent): number | undefined =>
  event.TaskScheduledId ?? event.TimerId;
