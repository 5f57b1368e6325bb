import { useState } from 'preact/hooks';
import type { Signature } from '../../model/signature.js';
import type { PredictionRecord } from '../../predict/outputs.js';
import type { ModelOverview } from '../../store/overview.js';
import { call, route } from '../client.js';
import { Select } from '../components/controls.js';
import { Empty, Loaded, Outcome, Page } from '../components/layout.js';
import { formatNumber } from '../format.js';
import { useAction, useResource } from '../hooks.js';

const REASONS = 6;
const HINTS = {
  number: 'number',
  integer: 'whole number',
  boolean: 'true or false',
  timestamp: '2024-01-31 08:00',
  text: 'text',
};

export function TryPage() {
  const models = useResource<{ models: ModelOverview[] }>('models?limit=20');
  const [chosen, choose] = useState<string>();
  return (
    <Page title="Try" lead="Score one row, and see why. An empty field is a missing value.">
      <Loaded from={models}>
        {(data) => {
          const versions = data.models.flatMap(choicesOf);
          if (versions.length === 0)
            return (
              <Empty title="No models yet">
                Train one of the <a href="#/jobs">jobs</a> first.
              </Empty>
            );
          const reference =
            chosen ?? (versions.find(({ aliases }) => aliases.includes('champion')) ?? versions[0]).ref;
          return (
            <>
              <p>
                <Select
                  label="Model"
                  value={reference}
                  options={versions.map(({ ref, aliases }) => [
                    ref,
                    aliases.length > 0 ? `${ref} (${aliases.join(', ')})` : ref,
                  ])}
                  onChange={choose}
                />
              </p>
              <Form reference={reference} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

/** A model's latest versions, and any older one that an alias names. */
function choicesOf({ name, versions, aliases }: ModelOverview) {
  return [...new Set([...versions.map(({ version }) => version), ...Object.values(aliases)])].map(
    (version) => ({
      ref: `${name}@${version}`,
      aliases: Object.keys(aliases).filter((alias) => aliases[alias] === version),
    }),
  );
}

function Form({ reference }: { reference: string }) {
  const signature = useResource<Signature>(route`models/${reference}`);
  const [values, setValues] = useState(new Map<string, string>());
  const [answer, setAnswer] = useState<{ model: string; predictions: PredictionRecord[] }>();
  const action = useAction();
  const submit = ({ inputs }: Signature) =>
    action.run(async () => {
      setAnswer(undefined);
      const row = Object.fromEntries(inputs.map(({ name }) => [name, values.get(name) || null]));
      setAnswer(
        await (
          await call(route`models/${reference}/predict`, 'POST', { rows: [row], reasons: REASONS })
        ).json(),
      );
    });
  return (
    <Loaded from={signature}>
      {(data) => (
        <div class="split">
          <form
            class="card"
            onSubmit={(event) => {
              event.preventDefault();
              void submit(data);
            }}
          >
            <div class="fields">
              {data.inputs.map(({ name, type, categories }, i) => (
                <label key={name}>
                  {name}
                  <input
                    list={`categories-${i}`}
                    autocomplete="off"
                    placeholder={categories?.slice(0, 3).join(', ') ?? HINTS[type]}
                    value={values.get(name) ?? ''}
                    onInput={(event) => setValues(new Map(values).set(name, event.currentTarget.value))}
                  />
                  <datalist id={`categories-${i}`}>
                    {categories?.map((category) => (
                      <option key={category} value={category} />
                    ))}
                  </datalist>
                </label>
              ))}
            </div>
            <button type="submit" class="primary">
              Predict
            </button>
          </form>
          <div class="card" aria-live="polite">
            <Outcome of={action} />
            {answer?.model === reference ? (
              <Answer record={answer.predictions[0]} signature={data} />
            ) : (
              !action.outcome && (
                <p class="quiet">{action.isBusy ? 'Scoring…' : 'The prediction shows here.'}</p>
              )
            )}
          </div>
        </div>
      )}
    </Loaded>
  );
}

function Answer({ record, signature }: { record: PredictionRecord; signature: Signature }) {
  const { prediction, prediction_low: low, prediction_high: high, reasons = [], ...probabilities } = record;
  const largest = Math.max(...reasons.map(({ contribution }) => Math.abs(contribution))) || 1;
  return (
    <>
      <div class="quiet">{signature.label ?? 'Prediction'}</div>
      <output>{typeof prediction === 'number' ? formatNumber(prediction) : String(prediction)}</output>
      {low !== undefined && high !== undefined && (
        <div>
          Interval: {formatNumber(low)} to {formatNumber(high)}
        </div>
      )}
      {Object.entries(probabilities).map(([name, value]) => (
        <div key={name}>
          Probability of {name.slice('probability_'.length) || signature.positive}:{' '}
          <strong>{(100 * value).toFixed(1)}%</strong>
        </div>
      ))}
      <h2>What moved the score</h2>
      <div class="reasons">
        {reasons.map(({ column, contribution }) => (
          <div key={column}>
            <span>{column}</span>
            <span
              class={contribution < 0 ? 'bar down' : 'bar'}
              style={{ width: `${(100 * Math.abs(contribution)) / largest}%` }}
            />
            <span class="number">{(contribution > 0 ? '+' : '') + contribution.toFixed(3)}</span>
          </div>
        ))}
      </div>
    </>
  );
}
