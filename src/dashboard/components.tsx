import type { ComponentChildren } from 'preact';
import type { RunView } from '../store/runs.js';
import type { Action, Resource } from './client.js';

type Children = { children?: ComponentChildren };

export function Page({ title, lead, children }: { title: string; lead: string } & Children) {
  return (
    <>
      <h1>{title}</h1>
      <p class="lead">{lead}</p>
      {children}
    </>
  );
}

/** The loading and error states of a resource, around what is drawn from its data. */
export function Loaded<Data>({
  from,
  children,
}: {
  from: Resource<Data>;
  children(data: Data): ComponentChildren;
}) {
  const { data, error, reload } = from;
  return (
    <>
      {error && (
        <p class="notice bad" role="alert">
          {error}{' '}
          <button type="button" onClick={reload}>
            Try again
          </button>
        </p>
      )}
      {data !== undefined
        ? children(data)
        : !error && (
            <p class="empty" role="status">
              Loading…
            </p>
          )}
    </>
  );
}

export function Empty({ title, children }: { title: string } & Children) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <p>{children}</p>
    </div>
  );
}

export function Outcome({ of: { outcome } }: { of: Action }) {
  return <div role="status">{outcome && <p class={`notice ${outcome.tone}`}>{outcome.text}</p>}</div>;
}

export function Tag({ tone = '', children }: { tone?: string } & Children) {
  return <span class={`tag ${tone}`}>{children}</span>;
}

export interface ColumnOf<Row> {
  title: string;
  kind?: 'number' | 'actions' | 'text';
  cell(row: Row): ComponentChildren;
}

/** On a narrow screen each row becomes a card, its cells named by `data-title`. */
export function Table<Row>({
  rows,
  keyOf,
  columns,
}: {
  rows: Row[];
  keyOf(row: Row): string;
  columns: ColumnOf<Row>[];
}) {
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, kind }) => (
            <th key={title} scope="col" class={kind}>
              <span class={kind === 'actions' ? 'visually-hidden' : undefined}>{title}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {columns.map(({ title, kind, cell }) => (
              <td key={title} class={kind} data-title={title}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export const isActive = ({ state }: RunView): boolean => state === 'queued' || state === 'running';

/** A list of runs is polled often only while one of them is active. */
export const runsPollMs = (data?: { runs: RunView[] }): number => (data?.runs.some(isActive) ? 1000 : 5000);

export function RunState({ run }: { run: RunView }) {
  const { state, progress } = run;
  if (!isActive(run)) return <Tag tone={{ succeeded: 'good', failed: 'bad' }[state as string]}>{state}</Tag>;
  return (
    <label class="progress">
      <progress max={progress.total || 1} value={progress.done} />
      {progress.stage}
      {progress.total > 1 && `, ${progress.done} of ${progress.total}`}
    </label>
  );
}

export function Time({ iso }: { iso: string }) {
  const text = new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
  return (
    <time dateTime={iso} title={iso}>
      {text}
    </time>
  );
}

export const formatNumber = (value: number): string =>
  value.toLocaleString(undefined, { maximumSignificantDigits: Number.isInteger(value) ? 21 : 4 });

/** A dropped file's name within its job's folder. */
export const fileOf = ({ subject = '', job }: RunView): string => subject.replace(`incoming/${job}/`, '');
