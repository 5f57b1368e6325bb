import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { digest } from '../../base/hash.js';
import type { AppFunction } from '../host/worker.js';
import { appendLine, recoverLines, replaceLines } from '../json-lines.js';
import type { ListenerContext } from '../triggers/listener.js';
import { openTasks, runEpisode } from './episode.js';
import {
  ACTION,
  type Completion,
  type Episode,
  EVENT,
  eventOf,
  type HistoryEvent,
  type InstanceHeader,
  type Task,
} from './history.js';
import { type TaskOptions, taskRunner } from './tasks.js';

/** A task hub: every orchestration's history, a file each. */
export interface Hub {
  instances: ReadonlyMap<string, Instance>;
  /** False if the id is running. An instance that has ended is overwritten. */
  start(name: string, id: string, input: unknown): boolean;
  purge(instance: Instance): void;
}

/** Opens the hub, and resumes the orchestrations that were running when it was last open. */
export function openHub(
  functions: AppFunction[],
  options: TaskOptions & { version?: string },
  context: ListenerContext,
): Hub {
  const folder = join(context.folder, 'histories');
  const ofType = (type: string) => functions.filter(({ trigger }) => trigger.type === type);
  const runTask = taskRunner(ofType('activityTrigger'), options, context);
  const orchestratorNamed = (name: string) =>
    ofType('orchestrationTrigger').find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
  const fileOf = (id: string) => join(folder, `${digest(id, 32)}.jsonl`);
  const instances = new Map<string, Instance>();

  const load = (start: InstanceHeader, episodes: Episode[]) => {
    const instance = new Instance(start, episodes, {
      ...context,
      file: fileOf(start.id),
      orchestrator: orchestratorNamed(start.name),
      runTask: (task) =>
        task.action.actionType === ACTION.callSubOrchestrator
          ? runChild(start, task)
          : runTask(start.id, task),
    });
    instances.set(start.id, instance);
    return instance;
  };

  const create = (header: Omit<InstanceHeader, 'createdTime'>) => {
    const start = { ...header, createdTime: new Date().toISOString() };
    replaceLines(fileOf(start.id), [start]);
    const instance = load(start, []);
    instance.resume();
    return instance;
  };

  /** As on Azure, a sub-orchestration goes on when its parent is terminated. */
  const runChild = async (
    parent: InstanceHeader,
    { id: TaskScheduledId, action }: Task,
  ): Promise<HistoryEvent> => {
    const id = `${digest(`${parent.id} ${parent.createdTime}`, 32)}:${TaskScheduledId}`;
    const { functionName: name = '', input, version } = action;
    const child = instances.get(id) ?? create({ id, name, version, parentId: parent.id, input });
    const { status, output } = await child.ended;
    return status === 'Completed'
      ? eventOf(EVENT.subOrchestrationCompleted, { TaskScheduledId, Result: JSON.stringify(output) })
      : eventOf(EVENT.subOrchestrationFailed, { TaskScheduledId, Reason: String(output), Details: '' });
  };

  mkdirSync(folder, { recursive: true });
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.jsonl'))) {
    const [start, ...episodes] = recoverLines<InstanceHeader & Episode>(join(folder, name));
    if (start) load(start, episodes);
  }
  // Only once all are loaded can a parent tell whether its sub-orchestration exists.
  for (const instance of [...instances.values()]) instance.resume();

  return {
    instances,
    start(name, id, input) {
      const present = instances.get(id);
      if (present && !present.ending) return false;
      create({ id, name, version: options.version, input });
      return true;
    },
    purge({ start }) {
      rmSync(fileOf(start.id), { force: true });
      instances.delete(start.id);
    },
  };
}

interface InstanceContext extends Pick<ListenerContext, 'signal' | 'log'> {
  file: string;
  orchestrator?: AppFunction;
  /** Resolves with the event that ends the task. */
  runTask(task: Task): Promise<HistoryEvent>;
}

/** One orchestration. An episode is on disk before its tasks start, so a restart repeats only the open ones. */
class Instance {
  ending?: Completion;
  #onEnd = (_: Completion) => {};
  readonly ended = new Promise<Completion>((resolve) => {
    this.#onEnd = resolve;
  });
  #episodes: Episode[];
  #newEvents: HistoryEvent[] = [];
  #isReplaying = false;

  constructor(
    readonly start: InstanceHeader,
    episodes: Episode[],
    readonly context: InstanceContext,
  ) {
    this.ending = episodes.at(-1)?.ending;
    this.#episodes = this.ending ? [] : episodes;
    if (this.ending) this.#onEnd(this.ending);
  }

  get status(): string {
    return this.ending?.status ?? (this.#episodes.length === 0 ? 'Pending' : 'Running');
  }

  /** Begins, or goes on from where the history stops. */
  resume(): void {
    const { name, version } = this.start;
    if (this.status === 'Pending')
      this.#enqueue(eventOf(EVENT.executionStarted, { Name: name, Version: version }));
    else this.#run(openTasks(this.#episodes));
  }

  terminate(reason: string): void {
    this.#record({ events: [], tasks: [], ending: { status: 'Terminated', output: reason } });
  }

  #run(tasks: Task[]): void {
    for (const task of tasks) this.context.runTask(task).then((event) => this.#enqueue(event));
  }

  #enqueue(event: HistoryEvent): void {
    this.#newEvents.push(event);
    if (this.#isReplaying) return;
    this.#isReplaying = true;
    setImmediate(() => this.#replay());
  }

  async #replay(): Promise<void> {
    const { orchestrator, signal, log } = this.context;
    // Tasks that end while the runner stops may have failed for that reason, and are left to run again.
    while (this.#newEvents.length > 0 && !this.ending && !signal.aborted) {
      const episode = await runEpisode(orchestrator, this.start, this.#episodes, this.#newEvents.splice(0));
      if (this.ending) return;
      this.#record(episode);
      if (episode.ending?.status === 'Failed') log('error', this.start.name, String(episode.ending.output));
      this.#run(episode.tasks);
    }
    this.#isReplaying = false;
  }

  #record(episode: Episode): void {
    appendLine(this.context.file, episode);
    this.ending = episode.ending;
    this.#episodes = this.ending ? [] : [...this.#episodes, episode];
    if (this.ending) this.#onEnd(this.ending);
  }
}
