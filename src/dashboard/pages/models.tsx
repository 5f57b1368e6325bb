import type { ModelOverview } from '../../store/overview.js';
import { call, route, useAction, useResource } from '../client.js';
import { type ColumnOf, Empty, Loaded, Outcome, Page, Table, Tag, Time } from '../components.js';

type Version = ModelOverview['versions'][number];

const METRICS = { auc: 'AUC', accuracy: 'Accuracy', logLoss: 'Log loss', rmse: 'RMSE', mae: 'MAE', r2: 'R²' };
const TONES: Record<string, string> = { champion: 'good', challenger: 'warn' };

export function ModelsPage() {
  const models = useResource<{ models: ModelOverview[] }>('models', () => 10_000);
  return (
    <Page
      title="Models"
      lead="Every version with its holdout metrics. The champion scores files and requests."
    >
      <Loaded from={models}>
        {(data) =>
          data.models.length === 0 ? (
            <Empty title="No models yet">
              Train one of the <a href="#/jobs">jobs</a>, or bring a Spark model with{' '}
              <code>dropscore import</code>.
            </Empty>
          ) : (
            data.models.map((model) => <Versions key={model.name} model={model} onMoved={models.reload} />)
          )
        }
      </Loaded>
    </Page>
  );
}

function Versions({ model, onMoved }: { model: ModelOverview; onMoved(): void }) {
  const { name, versions, aliases, previousChampion, history } = model;
  const action = useAction();
  const move = (target: object) =>
    action.run(async () => {
      const { version } = await (await call(route`models/${name}/aliases/champion`, 'PUT', target)).json();
      onMoved();
      return `${name}@${version} is now the champion.`;
    });
  const metrics = Object.entries(METRICS)
    .filter(([metric]) => versions.some(({ holdout }) => holdout?.[metric] !== undefined))
    .map(
      ([metric, title]): ColumnOf<Version> => ({
        title,
        kind: 'number',
        cell: ({ holdout }) => holdout?.[metric]?.toFixed(4),
      }),
    );
  const actions = ({ ref, version, report }: Version) => (
    <>
      {report && (
        <a href={`#/report/${ref}`} aria-label={`Report of ${ref}`}>
          Report
        </a>
      )}
      <button
        type="button"
        aria-label={`Promote ${ref}`}
        disabled={version === aliases.champion}
        onClick={() => move({ version })}
      >
        Promote
      </button>
    </>
  );
  return (
    <section aria-label={name}>
      <div class="heading">
        <h2>{name}</h2>
        {previousChampion && (
          <button type="button" onClick={() => move({ rollback: true })}>
            Roll back to version {previousChampion}
          </button>
        )}
      </div>
      <Outcome of={action} />
      <Table
        rows={versions}
        keyOf={({ ref }) => ref}
        columns={[
          { title: 'Version', cell: ({ version }) => <strong>{version}</strong> },
          {
            title: 'Aliases',
            cell: (row) =>
              row.aliases.map((alias) => (
                <Tag key={alias} tone={TONES[alias]}>
                  {alias}
                </Tag>
              )),
          },
          { title: 'Algorithm', cell: ({ algorithm }) => algorithm },
          ...metrics,
          { title: 'Created', cell: ({ createdAt }) => <Time iso={createdAt} /> },
          { title: 'Actions', kind: 'actions', cell: actions },
        ]}
      />
      <details>
        <summary>Alias moves ({history.length})</summary>
        <ul>
          {history.toReversed().map(({ id, at, alias, from, to, reason }) => (
            <li key={id}>
              <Time iso={at} />: <strong>{alias}</strong> {from && `from ${from} `}to {to}. {reason}
            </li>
          ))}
        </ul>
      </details>
    </section>
  );
}

export function ReportPage({ reference }: { reference: string }) {
  const report = useResource(route`models/${reference}/report`, undefined, (response) => response.text());
  return (
    <>
      <div class="heading">
        <h1>Report of {reference}</h1>
        <a href="#/models">Back to models</a>
      </div>
      <Loaded from={report}>
        {(html) => <iframe title={`Report of ${reference}`} sandbox="" srcdoc={html} />}
      </Loaded>
    </>
  );
}
