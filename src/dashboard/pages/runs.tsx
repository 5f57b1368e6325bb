import type { JoinCounts } from '../../monitoring/manifest.js';
import type { RunView } from '../../store/runs.js';
import type { TrainingResult } from '../../training/result.js';
import { call, type Query, route } from '../client.js';
import { Empty, Outcome, Page, Table, Time } from '../components/layout.js';
import { fileOf, isActive, RunList, RunState, useRuns } from '../components/runs.js';
import { formatNumber } from '../format.js';
import { useAction, useRefresh } from '../hooks.js';
import { useNames } from '../names.js';

const VERBS: Record<string, string> = { train: 'Train', score: 'Score', labels: 'Labels of' };

export function RunsPage({ query }: { query: Query }) {
  const runs = useRuns(query);
  const { names } = useNames();
  const action = useAction();
  useRefresh(runs);
  const cancel = ({ id }: RunView) =>
    action.run(async () => {
      await call(route`runs/${id}`, 'DELETE');
      runs.reload();
      return 'The run is cancelled, and publishes nothing.';
    });
  const empty = (
    <Empty title="No runs yet">
      Train one of the <a href="#/jobs">jobs</a>, or drop a <a href="#/files">file</a>.
    </Empty>
  );
  return (
    <Page title="Runs" lead="Training and scoring, newest first.">
      <Outcome of={action} />
      <RunList path="runs" query={query} jobs={names} runs={runs} empty={empty}>
        {(rows) => (
          <Table
            rows={rows}
            keyOf={({ id }) => id}
            columns={[
              {
                title: 'Run',
                cell: ({ kind, job }) => (
                  <>
                    {VERBS[kind] ?? kind} <a href={route`#/jobs/${job}`}>{job}</a>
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
        )}
      </RunList>
    </Page>
  );
}

function durationOf({ createdAt, endedAt }: RunView): string {
  const seconds = Math.max(0, (endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(createdAt)) / 1000;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

function Details({ run }: { run: RunView }) {
  const { promotion, warnings = [] } = (run.result ?? {}) as Partial<TrainingResult>;
  const { labels } = (run.result ?? {}) as { labels?: JoinCounts };
  const joined =
    labels &&
    (['matched', 'unmatched', 'corrected'] as const)
      .map((key) => `${formatNumber(labels[key])} ${key}`)
      .join(', ');
  const verdict =
    promotion && `${promotion.ref} ${promotion.promoted ? 'became champion' : 'was not promoted'}`;
  return (
    <details>
      <summary class={run.error && 'error'}>
        {run.error ?? verdict ?? joined ?? (fileOf(run) || 'Log')}
      </summary>
      {promotion && (
        <p>
          {promotion.reason} <a href={route`#/report/${promotion.ref}`}>Report</a>
        </p>
      )}
      {warnings.map((warning) => (
        <p key={warning} class="notice warn">
          {warning}
        </p>
      ))}
      <pre>{[run.id, ...run.log].join('\n')}</pre>
    </details>
  );
}
