import { useState } from 'preact/hooks';
import type { JobSummary } from '../../api/operations/jobs.js';
import type { Receipt } from '../../scoring/receipt.js';
import type { ModelOverview } from '../../store/overview.js';
import type { RunView } from '../../store/runs.js';
import { call, download, route, useAction, useResource } from '../client.js';
import {
  Empty,
  fileOf,
  formatNumber,
  Loaded,
  Outcome,
  Page,
  RunState,
  runsPollMs,
  Table,
  Tag,
  Time,
} from '../components.js';

const DOWNLOADS = [
  ['receipt', 'Receipt'],
  ['rejects', 'Rejects'],
  ['scored', 'Download'],
] as const;

/** A run of one file has its receipt as its result. */
function receiptOf({ result }: RunView): Receipt | undefined {
  return result && typeof result === 'object' && 'source' in result ? (result as Receipt) : undefined;
}

export function FilesPage() {
  const runs = useResource<{ runs: RunView[] }>('runs?kind=score', runsPollMs);
  const action = useAction();
  const downloads = (run: RunView) =>
    DOWNLOADS.map(([file, title]) => {
      const name = receiptOf(run)?.files?.[file]?.split('/').at(-1);
      const save = () => action.run(() => download(route`runs/${run.id}/${file}`, name as string));
      return (
        name && (
          <button
            key={file}
            type="button"
            class={file === 'scored' ? undefined : 'link'}
            aria-label={`${title}: ${fileOf(run)}`}
            onClick={save}
          >
            {title}
          </button>
        )
      );
    });
  return (
    <Page title="Files" lead="Drop a file, and it comes back with a prediction on every row.">
      <DropZone onDropped={runs.reload} />
      <Outcome of={action} />
      <Loaded from={runs}>
        {(data) => {
          // A run over many files is left out: each of its files has a run of its own.
          const rows = data.runs.filter((run) => run.result === undefined || receiptOf(run));
          if (rows.length === 0)
            return (
              <Empty title="No scored files yet">
                Each file that arrives in the <code>incoming</code> container shows here.
              </Empty>
            );
          return (
            <Table
              rows={rows}
              keyOf={({ id }) => id}
              columns={[
                { title: 'File', kind: 'text', cell: (run) => <FileCell run={run} /> },
                { title: 'State', cell: (run) => <RunState run={run} /> },
                { title: 'Scored', kind: 'number', cell: (run) => countOf(run, 'scored') },
                { title: 'Rejected', kind: 'number', cell: (run) => countOf(run, 'rejected') },
                { title: 'Drift', cell: (run) => <Drift receipt={receiptOf(run)} /> },
                { title: 'Actions', kind: 'actions', cell: downloads },
              ]}
            />
          );
        }}
      </Loaded>
    </Page>
  );
}

function countOf(run: RunView, kind: 'scored' | 'rejected') {
  const rows = receiptOf(run)?.rows;
  if (!rows?.read || (kind === 'scored' && run.state !== 'succeeded')) return undefined;
  return (
    <span class={kind === 'rejected' && rows.rejected > 0 ? 'error' : undefined}>
      {formatNumber(rows[kind])}
    </span>
  );
}

function FileCell({ run }: { run: RunView }) {
  const { models = [], rejects = [], warnings = [] } = receiptOf(run) ?? {};
  const notes = [
    ...rejects.map(
      ({ column, reason, rows }) => `${formatNumber(rows)} rejected${column && ` in ${column}`}: ${reason}`,
    ),
    ...warnings,
  ];
  return (
    <>
      <strong>{fileOf(run)}</strong>
      <div class="quiet">
        {models.join(', ') || run.job} · <Time iso={run.createdAt} />
      </div>
      {run.error && (
        <details>
          <summary class="error">{run.error}</summary>
        </details>
      )}
      {notes.length > 0 && (
        <details>
          <summary>{notes.length === 1 ? '1 note' : `${notes.length} notes`}</summary>
          <ul>
            {notes.map((note) => (
              <li key={note}>{note}</li>
            ))}
          </ul>
        </details>
      )}
    </>
  );
}

function Drift({ receipt }: { receipt?: Receipt }) {
  if (receipt?.state !== 'succeeded') return null;
  const { drifted, models } = receipt.drift;
  if (drifted.length === 0)
    return <span class="quiet">{Object.keys(models).length > 0 ? 'none' : 'no baseline'}</span>;
  return (
    <>
      {drifted.map((column) => (
        <Tag key={column} tone="warn">
          {column}
        </Tag>
      ))}
    </>
  );
}

function DropZone({ onDropped }: { onDropped(): void }) {
  const jobs = useResource<{ jobs: JobSummary[] }>('jobs').data?.jobs;
  const models = useResource<{ models: ModelOverview[] }>('models').data?.models;
  const names = [...new Set([...(models ?? []), ...(jobs ?? [])].map(({ name }) => name))];
  const [chosen, choose] = useState<string>();
  const [isOver, setOver] = useState(false);
  const action = useAction();
  const job = chosen ?? names[0];
  if (!job) return null;
  const send = (files: File[]) =>
    action.run(async () => {
      for (const file of files) {
        await call(route`jobs/${job}/files?path=${file.name}`, 'POST', file);
        onDropped();
      }
    });
  return (
    <>
      <fieldset
        class={isOver ? 'drop over' : 'drop'}
        aria-label="Drop zone"
        onDragOver={(event) => {
          event.preventDefault();
          setOver(true);
        }}
        onDragLeave={() => setOver(false)}
        onDrop={(event) => {
          event.preventDefault();
          setOver(false);
          void send([...(event.dataTransfer?.files ?? [])]);
        }}
      >
        <strong role="status">
          {action.isBusy ? 'Uploading…' : 'Drop TSV, CSV, Parquet, JSON Lines or xlsx files here'}
        </strong>
        <div class="row">
          <label>
            Score with{' '}
            <select value={job} onChange={(event) => choose(event.currentTarget.value)}>
              {names.map((name) => (
                <option key={name}>{name}</option>
              ))}
            </select>
          </label>
          <label class="button primary">
            Choose files
            <input
              class="visually-hidden"
              type="file"
              multiple
              onChange={({ currentTarget }) => {
                void send([...(currentTarget.files ?? [])]);
                // So that choosing the same file again is a change too.
                currentTarget.value = '';
              }}
            />
          </label>
        </div>
      </fieldset>
      <Outcome of={action} />
    </>
  );
}
