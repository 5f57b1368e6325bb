// A job's page: is its model still right?
import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { JobSummary } from '../../../api/operations/jobs.js';
import type { VersionPage } from '../../../api/operations/models.js';
import type { History } from '../../../monitoring/history.js';
import type { Waiting } from '../../../scoring/arrivals/waiting.js';
import { call, navigate, type Query, route, withQuery } from '../../client.js';
import { FileButton, Select } from '../../components/controls.js';
import { Empty, Grid, Loaded, Outcome, Page } from '../../components/layout.js';
import {
  formatCompact,
  formatDay,
  formatMetric,
  formatNumber,
  formatShare,
  metricsIn,
  metricTitle,
} from '../../format.js';
import { useAction, useRefresh, useResource } from '../../hooks.js';
import { WaitingFiles } from '../files.js';
import { train } from '../jobs.js';
import { Accuracy } from './accuracy.js';
import { Drift } from './drift.js';
import { type Day, lastDays, metricOn, promotionMarks } from './history.js';
import { Volume } from './volume.js';

const RANGES = [7, 30, 90, 365];

export function JobPage({ name, query }: { name: string; query: Query }) {
  const range = RANGES.find((days) => String(days) === query.days) ?? 90;
  const allDays = lastDays(range);
  const history = useResource<History>(route`jobs/${name}/history?from=${allDays[0]}`);
  const model = useResource<VersionPage>(route`models/${name}/versions?limit=1`);
  const champion = model.data?.aliases.champion;
  const championPage = useResource<VersionPage>(
    champion ? route`models/${name}/versions?limit=1&cursor=${champion + 1}` : undefined,
  );
  const job = useResource<{ jobs: JobSummary[] }>('jobs').data?.jobs.find((job) => job.name === name);
  const waiting = useResource<{ waiting: Waiting[] }>('waiting');
  const [pointed, onPoint] = useState<string>();
  const action = useAction();
  useRefresh(history, model, waiting);

  const choose = (change: Query) => navigate(route`jobs/${name}`, { ...query, ...change });
  const sendLabels = ([file]: File[]) =>
    action.run(async () => {
      await call(route`jobs/${name}/labels`, 'POST', new Blob([file]));
      navigate('runs', { job: name });
    });
  const actions = (
    <>
      <Select
        label="Last"
        value={String(range)}
        options={RANGES.map((days) => [String(days), `${days} days`])}
        onChange={(days) => choose({ days })}
      />
      {job && (
        <>
          <FileButton onFiles={sendLabels}>Hand in labels</FileButton>
          <a class="button" href={route`#/jobs/${name}/edit`}>
            Edit
          </a>
          <button
            type="button"
            class="primary"
            disabled={!!job.error}
            onClick={() => action.run(() => train(name))}
          >
            Train
          </button>
        </>
      )}
    </>
  );
  const lead = (
    <>
      {job?.label && `Predicts ${job.label}. `}
      <a href={route`#/files?job=${name}`}>Files</a> · <a href={route`#/runs?job=${name}`}>Runs</a>
      {model.data && [
        ' · ',
        <a key="versions" href={route`#/models/${name}`}>
          Versions
        </a>,
      ]}
    </>
  );
  const version = championPage.data?.versions[0];

  const charts = ({ days, labels, pending }: History) => {
    if (days.length === 0)
      return (
        <Empty title={`Nothing was scored in the last ${range} days`}>
          {champion ? <a href={route`#/files?job=${name}`}>Drop a file</a> : 'Train the job, and drop a file'}
          , and its volume, drift and accuracy show here.
        </Empty>
      );
    const metrics = metricsIn(days.flatMap((day) => Object.values(day.metrics)));
    const metric = metrics.find((name) => name === query.metric) ?? metrics.at(0);
    const holdout = metric === undefined ? undefined : version?.holdout?.[metric];
    // A young job's few days get the width, but not less than a week's.
    const first = Math.min(allDays.indexOf(days[0].day), range - 7);
    const shownDays = allDays.slice(Math.max(0, first));
    const timeline = {
      days: shownDays,
      marks: promotionMarks(model.data?.history ?? [], shownDays),
      pointed,
      onPoint,
    };
    return (
      <>
        <Figures {...{ name, days, version, metric }} from={allDays[0]} />
        <div class="charts">
          <Volume days={days} timeline={timeline} />
          <Accuracy
            {...{ days, timeline, metrics, metric, holdout }}
            onMetric={(metric) => choose({ metric })}
          />
          <Drift job={name} days={days} timeline={timeline} />
        </div>
        <p class="quiet">
          By the day of scoring, in UTC. A vertical line marks a new champion.
          {labels.unmatched > 0 &&
            ` ${formatNumber(labels.unmatched)} of ${formatNumber(labels.ids)} labelled ids match no kept prediction.`}
          {pending && ' Recent files or labels are still being counted.'}
        </p>
        <DayTable days={days} metric={metric} />
      </>
    );
  };
  return (
    <Page title={name} lead={lead} actions={actions}>
      <Outcome of={action} />
      {[job?.error, model.data?.error].map(
        (error) =>
          error && (
            <p key={error} class="notice bad" role="alert">
              {error}
            </p>
          ),
      )}
      {waiting.data?.waiting.map((entry) => entry.job === name && <WaitingFiles key={name} {...entry} />)}
      <Loaded from={history}>{charts}</Loaded>
    </Page>
  );
}

interface FiguresProps {
  name: string;
  days: Day[];
  from: string;
  version?: VersionPage['versions'][number];
  metric?: string;
}

function Figures({ name, days, from, version, metric = '' }: FiguresProps) {
  const total = (key: 'rows' | 'rejected' | 'files' | 'failedFiles') =>
    days.reduce((sum, day) => sum + day[key], 0);
  const [rows, rejected, failed] = [total('rows'), total('rejected'), total('failedFiles')];
  const latest = days.findLast(({ drift }) => Object.keys(drift).length > 0);
  const ref = version?.ref ?? '';
  const labelled = days.findLast((day) => metricOn(day, ref, metric) !== undefined);
  const figure = (title: string, value: string, note: ComponentChildren, tone = '') => (
    <div class={`card ${tone}`}>
      <dt>{title}</dt>
      <dd class="value">{value}</dd>
      <dd class="quiet">{note}</dd>
    </div>
  );
  return (
    <dl class="figures">
      {figure('Champion', version ? `Version ${version.version}` : 'none', version?.algorithm)}
      {figure(
        'Rows scored',
        formatCompact(rows),
        `${formatShare(rejected / (rows + rejected) || 0)} rejected`,
      )}
      {figure(
        'Failed files',
        formatNumber(failed),
        failed > 0 ? (
          <a href={withQuery('#/files', { job: name, state: 'failed', from })}>Show them</a>
        ) : (
          `of ${formatNumber(total('files'))}`
        ),
        failed > 0 ? 'bad' : '',
      )}
      {figure(
        'Drifted columns',
        latest ? `${latest.drifted.length} of ${Object.keys(latest.drift).length}` : '–',
        latest && `on ${formatDay(latest.day)}`,
        latest?.drifted.length ? 'warn' : '',
      )}
      {figure(
        `Live ${metric ? metricTitle(metric) : 'accuracy'}`,
        labelled ? formatMetric(metricOn(labelled, ref, metric) as number) : '–',
        labelled ? `on ${formatDay(labelled.day)}` : 'no labels for the champion yet',
        labelled?.belowFloors.some(({ model }) => model === ref) ? 'bad' : '',
      )}
    </dl>
  );
}

function DayTable({ days, metric = '' }: { days: Day[]; metric?: string }) {
  const rows = days.toReversed().map((day) => [
    day.day,
    ...[day.files, day.rows, day.rejected, day.labelled].map(formatNumber),
    day.drifted.join(', '),
    Object.keys(day.metrics)
      .flatMap((ref) =>
        [metricOn(day, ref, metric) ?? []].flat().map((value) => `${ref}: ${formatMetric(value)}`),
      )
      .join(', '),
  ]);
  return (
    <details>
      <summary>The days as a table</summary>
      <Grid
        label="Days"
        columns={['Day', 'Files', 'Rows', 'Rejected', 'Labelled', 'Drifted', metricTitle(metric)]}
        rows={rows}
      />
    </details>
  );
}
