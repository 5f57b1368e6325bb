import type { RunView } from '../../store/runs.js';
import type { TrainingResult } from '../../training/result.js';
import { call, route, useAction, useResource } from '../client.js';
import {
  Empty,
  fileOf,
  isActive,
  Loaded,
  Outcome,
  Page,
  RunState,
  runsPollMs,
  Table,
  Time,
} from '../components.js';

export function RunsPage() {
  const runs = useResource<{ runs: RunView[] }>('runs', runsPollMs);
  const action = useAction();
  const cancel = ({ id }: RunView) =>
    action.run(async () => {
      await call(route`runs/${id}`, 'DELETE');
      runs.reload();
      return 'The run is cancelled, and publishes nothing.';
    });
  return (
    <Page title="Runs" lead="The latest training and scoring, as it happens.">
      <Outcome of={action} />
      <Loaded from={runs}>
        {(data) =>
          data.runs.length === 0 ? (
            <Empty title="No runs yet">
              Train one of the <a href="#/jobs">jobs</a>, or drop a <a href="#/files">file</a>.
            </Empty>
          ) : (
            <Table
              rows={data.runs}
              keyOf={({ id }) => id}
              columns={[
                {
                  title: 'Run',
                  cell: ({ kind, job }) => (
                    <>
                      {kind === 'train' ? 'Train' : 'Score'} <strong>{job}</strong>
                    </>
                  ),
                },
                {
                  title: 'Started',
                  cell: ({ createdAt, trigger }) => (
                    <>
                      <Time iso={createdAt} /> <span class="quiet">by {trigger}</span>
                    </>
                  ),
                },
                { title: 'Time', kind: 'number', cell: durationOf },
                { title: 'State', cell: (run) => <RunState run={run} /> },
                { title: 'Outcome', kind: 'text', cell: (run) => <Details run={run} /> },
                {
                  title: 'Actions',
                  kind: 'actions',
                  cell: (run) =>
                    isActive(run) && (
                      <button type="button" aria-label={`Cancel ${run.id}`} onClick={() => cancel(run)}>
                        Cancel
                      </button>
                    ),
                },
              ]}
            />
          )
        }
      </Loaded>
    </Page>
  );
}

function durationOf({ createdAt, endedAt }: RunView): string {
  const seconds = Math.max(0, (endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(createdAt)) / 1000;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

function Details({ run }: { run: RunView }) {
  const { promotion, warnings = [] } = (run.result ?? {}) as Partial<TrainingResult>;
  const verdict =
    promotion && `${promotion.ref} ${promotion.promoted ? 'became champion' : 'was not promoted'}`;
  return (
    <details>
      <summary class={run.error && 'error'}>{run.error ?? verdict ?? (fileOf(run) || 'Log')}</summary>
      {promotion && <p>{promotion.reason}</p>}
      {warnings.map((warning) => (
        <p key={warning} class="notice warn">
          {warning}
        </p>
      ))}
      <pre>{[run.id, ...run.log].join('\n')}</pre>
    </details>
  );
}
