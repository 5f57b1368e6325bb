import type { AppFunction } from '../host/worker.js';
import { appendLine } from '../json-lines.js';
import type { ListenerContext } from '../triggers/listener.js';
import { openTasks, playEpisode } from './episode.js';
import {
  type Ending,
  type Episode,
  EVENT,
  eventOf,
  type HistoryEvent,
  type Start,
  type Task,
} from './history.js';

interface InstanceContext extends Pick<ListenerContext, 'signal' | 'log'> {
  file: string;
  orchestrator?: AppFunction;
  /** Resolves with the event that ends the task. */
  runTask(task: Task): Promise<HistoryEvent>;
}

/** One orchestration. An episode is on disk before its tasks start, so a restart repeats only the open ones. */
export class Instance {
  ending?: Ending;
  #episodes: Episode[];
  #news: HistoryEvent[] = [];
  #isPlaying = false;

  constructor(
    readonly start: Start,
    episodes: Episode[],
    readonly context: InstanceContext,
  ) {
    this.ending = episodes.at(-1)?.ending;
    this.#episodes = this.ending ? [] : episodes;
  }

  get status(): string {
    return this.ending?.status ?? (this.#episodes.length === 0 ? 'Pending' : 'Running');
  }

  /** Begins, or goes on from where the history stops. */
  resume(): void {
    const { name, version } = this.start;
    if (this.status === 'Pending')
      this.#tell(eventOf(EVENT.executionStarted, { Name: name, Version: version }));
    else this.#run(openTasks(this.#episodes));
  }

  terminate(reason: string): void {
    this.#record({ events: [], tasks: [], ending: { status: 'Terminated', output: reason } });
  }

  #run(tasks: Task[]): void {
    for (const task of tasks) this.context.runTask(task).then((event) => this.#tell(event));
  }

  #tell(event: HistoryEvent): void {
    this.#news.push(event);
    if (this.#isPlaying) return;
    this.#isPlaying = true;
    setImmediate(() => this.#play());
  }

  async #play(): Promise<void> {
    const { orchestrator, signal, log } = this.context;
    // Tasks that end while the runner stops may have failed for that reason, and are left to run again.
    while (this.#news.length > 0 && !this.ending && !signal.aborted) {
      if (!orchestrator) return this.terminate(`There is no longer an orchestrator "${this.start.name}".`);
      const episode = await playEpisode(orchestrator, this.start, this.#episodes, this.#news.splice(0));
      if (this.ending) return;
      this.#record(episode);
      if (episode.ending?.status === 'Failed') log('error', this.start.name, String(episode.ending.output));
      this.#run(episode.tasks);
    }
    this.#isPlaying = false;
  }

  #record(episode: Episode): void {
    appendLine(this.context.file, episode);
    this.ending = episode.ending;
    this.#episodes = this.ending ? [] : [...this.#episodes, episode];
  }
}
