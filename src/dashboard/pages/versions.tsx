// One model's versions, and what can be done to them.
import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { ModelOverview } from '../../store/overview.js';
import { call, callJson, route } from '../client.js';
import { Confirm } from '../components/controls.js';
import { type ColumnOf, Table, Tag, Time } from '../components/layout.js';
import { formatMetric, metricsIn, metricTitle } from '../format.js';

export type Version = ModelOverview['versions'][number];

const METRICS_SHOWN = 3;
const TONES: Record<string, string> = { champion: 'good', challenger: 'warn' };
const NAME_ITEM = 'dropscore-name';

export const AliasTags = ({ aliases }: Pick<Version, 'aliases'>) => (
  <>
    {aliases.map((alias) => (
      <Tag key={alias} tone={TONES[alias]}>
        {alias}
      </Tag>
    ))}
  </>
);

interface PromoteProps {
  name: string;
  version: number;
  champion?: number;
  isRollback?: boolean;
  onMoved(message: string): void;
  onClose(): void;
}

export function PromoteDialog({ name, version, champion, isRollback, onMoved, onClose }: PromoteProps) {
  const move = async (fields: FormData) => {
    const [note, by] = [String(fields.get('note')), String(fields.get('by'))];
    localStorage.setItem(NAME_ITEM, by);
    const body = { ...(isRollback ? { rollback: true } : { version }), note, by };
    const moved = await callJson<{ version: number }>(route`models/${name}/aliases/champion`, 'PUT', body);
    onMoved(`${name}@${moved.version} is now the champion.`);
  };
  const [verb, to] = isRollback ? ['Roll back', ' to'] : ['Promote', ''];
  return (
    <Confirm title={`${verb}${to} ${name}@${version}?`} verb={verb} onConfirm={move} onClose={onClose}>
      <p>
        Within seconds it scores all new files and requests
        {champion ? `, in place of ${name}@${champion}` : ''}.
      </p>
      <label>
        Note
        <input name="note" maxLength={1000} autocomplete="off" placeholder="Why, for the history" />
      </label>
      <label>
        Your name
        <input name="by" maxLength={100} defaultValue={localStorage.getItem(NAME_ITEM) ?? ''} />
      </label>
    </Confirm>
  );
}

interface DeleteProps {
  reference: string;
  what: string;
  onDeleted(message: string): void;
  onClose(): void;
}

export function DeleteDialog({ reference, what, onDeleted, onClose }: DeleteProps) {
  const remove = () =>
    call(route`models/${reference}`, 'DELETE').then(() => onDeleted(`${reference} is deleted.`));
  return (
    <Confirm title={`Delete ${reference}?`} verb="Delete" isDestructive onConfirm={remove} onClose={onClose}>
      <p>{what}</p>
    </Confirm>
  );
}

interface VersionsProps {
  model: ModelOverview;
  /** Beside the button that rolls back. */
  heading: ComponentChildren;
  mayDelete?: boolean;
  onChanged(): void;
}

export function Versions({ model, heading, mayDelete, onChanged }: VersionsProps) {
  const { name, versions, aliases, previousChampion, error } = model;
  const { champion } = aliases;
  const [dialog, setDialog] = useState<ComponentChildren>();
  const [message, setMessage] = useState<string>();
  const onClose = () => setDialog(undefined);
  const done = (text: string) => {
    setMessage(text);
    onChanged();
  };
  const promote = (version: number, isRollback = false) =>
    setDialog(<PromoteDialog {...{ name, version, champion, isRollback, onClose }} onMoved={done} />);
  const remove = (reference: string, what: string) =>
    setDialog(<DeleteDialog {...{ reference, what, onClose }} onDeleted={done} />);

  const metrics = metricsIn(versions.map(({ holdout }) => holdout))
    .slice(0, METRICS_SHOWN)
    .map(
      (metric): ColumnOf<Version> => ({
        title: metricTitle(metric),
        kind: 'number',
        cell: ({ holdout }) => holdout?.[metric] !== undefined && formatMetric(holdout[metric]),
      }),
    );
  const actions = ({ ref, version, report, aliases }: Version) => (
    <>
      {mayDelete && aliases.length === 0 && !error && (
        <button
          type="button"
          class="link"
          aria-label={`Delete ${ref}`}
          onClick={() => remove(ref, 'This cannot be undone.')}
        >
          Delete
        </button>
      )}
      {version !== champion && (
        <a
          href={route`#/compare/${name}?a=${champion ?? versions[0].version}&b=${version}`}
          aria-label={`Compare ${ref}`}
        >
          Compare
        </a>
      )}
      {report && (
        <a href={route`#/report/${ref}`} aria-label={`Report of ${ref}`}>
          Report
        </a>
      )}
      <button
        type="button"
        aria-label={`Promote ${ref}`}
        disabled={version === champion}
        onClick={() => promote(version)}
      >
        Promote
      </button>
    </>
  );
  return (
    <section aria-label={name}>
      <div class="heading">
        {heading}
        {previousChampion && (
          <button type="button" onClick={() => promote(previousChampion, true)}>
            Roll back to version {previousChampion}
          </button>
        )}
      </div>
      {error && (
        <p class="notice bad" role="alert">
          {error}
        </p>
      )}
      <div role="status">{message && <p class="notice good">{message}</p>}</div>
      <Table
        rows={versions}
        keyOf={({ ref }) => ref}
        columns={[
          { title: 'Version', cell: ({ version }) => <strong>{version}</strong> },
          { title: 'Aliases', cell: (row) => <AliasTags aliases={row.aliases} /> },
          { title: 'Algorithm', cell: ({ algorithm }) => algorithm },
          ...metrics,
          { title: 'Created', cell: ({ createdAt }) => <Time iso={createdAt} /> },
          { title: 'Actions', kind: 'actions', cell: actions },
        ]}
      />
      {dialog}
    </section>
  );
}
