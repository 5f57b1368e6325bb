import type { JobSummary } from '../../api/operations/jobs.js';
import type { ModelOverview } from '../../store/overview.js';
import { call, route, useAction, useResource } from '../client.js';
import { Empty, Loaded, Outcome, Page, Table, Tag } from '../components.js';

export function JobsPage() {
  const jobs = useResource<{ jobs: JobSummary[] }>('jobs');
  const models = useResource<{ models: ModelOverview[] }>('models');
  const action = useAction();
  const train = (name: string) =>
    action.run(async () => {
      await call(route`jobs/${name}/train`, 'POST');
      location.hash = '/runs';
    });
  const champion = ({ name }: JobSummary) => {
    const version = models.data?.models.find((model) => model.name === name)?.aliases.champion;
    return version ? (
      <a href="#/models">{`${name}@${version}`}</a>
    ) : (
      models.data && <span class="quiet">none yet</span>
    );
  };
  return (
    <Page title="Jobs" lead="What is trained, on which files, and when.">
      <Outcome of={action} />
      <Loaded from={jobs}>
        {({ jobs }) =>
          jobs.length === 0 ? (
            <Empty title="No jobs yet">
              Write one with <code>dropscore init</code>, then upload it with <code>dropscore push</code>.
            </Empty>
          ) : (
            <Table
              rows={jobs}
              keyOf={({ name }) => name}
              columns={[
                { title: 'Job', cell: ({ name }) => <strong>{name}</strong> },
                {
                  title: 'Predicts',
                  kind: 'text',
                  cell: ({ label, task, error }) =>
                    error ? (
                      <span class="error">{error}</span>
                    ) : (
                      <>
                        {label} <Tag>{task}</Tag>
                      </>
                    ),
                },
                { title: 'Data', kind: 'text', cell: ({ data }) => data && <code>{data.join(', ')}</code> },
                {
                  title: 'Retrains (UTC)',
                  cell: ({ retrain }) =>
                    retrain ? <code>{retrain}</code> : <span class="quiet">on request</span>,
                },
                { title: 'Champion', cell: champion },
                {
                  title: 'Actions',
                  kind: 'actions',
                  cell: ({ name, error }) => (
                    <button
                      type="button"
                      aria-label={`Train ${name}`}
                      disabled={!!error}
                      onClick={() => train(name)}
                    >
                      Train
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
