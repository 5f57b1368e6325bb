import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { Waiting } from '../../scoring/arrivals/waiting.js';
import type { Receipt } from '../../scoring/receipt.js';
import type { RunView } from '../../store/runs.js';
import { call, type Query, route } from '../client.js';
import { FileButton, Select } from '../components/controls.js';
import { DropZone } from '../components/drop-zone.js';
import { Empty, Outcome, Page, Table, Tag, Time } from '../components/layout.js';
import { fileOf, isActive, RunList, RunState, useRuns } from '../components/runs.js';
import { formatNumber } from '../format.js';
import { useAction, useRefresh, useResource } from '../hooks.js';
import { useNames } from '../names.js';
import { downloadFile, RescoreDialog, RowsDialog, receiptOf } from './file-dialogs.js';

export function FilesPage({ query }: { query: Query }) {
  const runs = useRuns({ ...query, kind: 'score' });
  const waiting = useResource<{ waiting: Waiting[] }>('waiting');
  const { names } = useNames();
  const action = useAction();
  const [dialog, setDialog] = useState<ComponentChildren>();
  const onClose = () => setDialog(undefined);
  useRefresh(runs, waiting);

  const actions = (run: RunView) => {
    const { scored, receipt } = receiptOf(run)?.files ?? {};
    const button = (title: string, onClick: () => void, style?: string) => (
      <button type="button" class={style} aria-label={`${title}: ${fileOf(run)}`} onClick={onClick}>
        {title}
      </button>
    );
    const rescore = () => setDialog(<RescoreDialog run={run} onClose={onClose} onStarted={runs.reload} />);
    return (
      <>
        {receipt && button('View', () => setDialog(<RowsDialog run={run} onClose={onClose} />), 'link')}
        {!isActive(run) && run.subject?.startsWith('incoming/') && button('Rescore', rescore, 'link')}
        {scored && button('Download', () => action.run(() => downloadFile(run, 'scored')))}
      </>
    );
  };
  const empty = (
    <Empty title="No scored files yet">
      Each file that arrives in the <code>incoming</code> container shows here.
      {names.length === 0 && (
        <>
          {' '}
          It needs a model: <a href="#/new-job">start a job</a>.
        </>
      )}
    </Empty>
  );
  const reload = () => {
    runs.reload();
    waiting.reload();
  };
  return (
    <Page title="Files" lead="Drop a file, and it comes back with a prediction on every row.">
      {names.length > 0 && <Upload key={query.job} names={names} first={query.job} onSent={reload} />}
      {waiting.data?.waiting
        .filter(({ job }) => job === (query.job ?? job))
        .map((entry) => (
          <WaitingFiles key={entry.job} {...entry} />
        ))}
      <Outcome of={action} />
      <RunList path="files" query={query} jobs={names} runs={runs} empty={empty}>
        {(rows) => (
          <Table
            rows={rows}
            keyOf={({ id }) => id}
            columns={[
              { title: 'File', kind: 'text', cell: (run) => <FileCell run={run} /> },
              { title: 'State', cell: (run) => <RunState run={run} /> },
              { title: 'Scored', kind: 'number', cell: (run) => countOf(run, 'scored') },
              { title: 'Rejected', kind: 'number', cell: (run) => countOf(run, 'rejected') },
              { title: 'Drift', cell: (run) => <Drift receipt={receiptOf(run)} /> },
              { title: 'Actions', kind: 'actions', cell: actions },
            ]}
          />
        )}
      </RunList>
      {dialog}
    </Page>
  );
}

function Upload({ names, first, onSent }: { names: string[]; first?: string; onSent(): void }) {
  const [job, choose] = useState(first && names.includes(first) ? first : undefined);
  const action = useAction();
  const send = (files: File[]) =>
    action.run(async () => {
      // A file that is refused, or has to wait, keeps no other from being sent.
      const refusals: string[] = [];
      for (const file of files) {
        await call(route`jobs/${job ?? names[0]}/files?path=${file.name}`, 'POST', file).catch((error) =>
          refusals.push(`${file.name}: ${error.message}`),
        );
        onSent();
      }
      if (refusals.length > 0) throw new Error(refusals.join('\n'));
    });
  return (
    <>
      <DropZone
        isBusy={action.isBusy}
        text="Drop TSV, CSV, Parquet, JSON Lines or xlsx files here"
        onFiles={send}
      >
        <Select label="Score with" value={job ?? names[0]} options={names} onChange={choose} />
        <FileButton multiple isPrimary onFiles={send}>
          Choose files
        </FileButton>
      </DropZone>
      <Outcome of={action} />
    </>
  );
}

export function WaitingFiles({ job, reason, files, hasMore }: Waiting) {
  return (
    <div class="notice warn">
      <strong>Files of {job} are waiting.</strong> {reason}
      <ul>
        {files.map((file) => (
          <li key={file}>{file}</li>
        ))}
        {hasMore && <li>and perhaps more</li>}
      </ul>
    </div>
  );
}

function countOf(run: RunView, kind: 'scored' | 'rejected') {
  const { rows } = (run.result ?? {}) as Partial<Receipt>;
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
      <strong>{fileOf(run) || 'All files'}</strong>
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
