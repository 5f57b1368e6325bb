// A TSV scored with a model that another library fitted: here after an import, and by that library with Polars.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Case, fasterThan, type Sample } from '../harness/case.js';
import { checkOutput } from './files/check.js';
import { writeTrainingTrips, writeTrips } from './files/trips.js';

const LIBRARIES = [
  { library: 'XGBoost', file: 'model.ubj', trees: '100 trees of depth 6' },
  { library: 'LightGBM', file: 'model.txt', trees: '100 trees of 31 leaves' },
  { library: 'scikit-learn', file: 'model.pkl', trees: 'histogram boosting, 100 trees of 31 leaves' },
];

const coded = (column: string, categories: string[]) => ({
  column,
  encode: 'index',
  categories,
  handleInvalid: 'keep',
});
const FEATURES = [
  ...'rate_code pickup_hour weekday passenger_count trip_time_in_secs trip_distance fare_amount'.split(' '),
  coded('vendor_id', ['CMT', 'VTS']),
  coded('payment_type', ['CRD', 'CSH']),
];

/** One small tree in LightGBM's text, for a run without Python. */
const TINY_MODEL = `tree
version=v4
num_class=1
num_tree_per_iteration=1
max_feature_idx=8
objective=regression
feature_names=${FEATURES.map((_, i) => `Column_${i}`).join(' ')}
Tree=0
num_leaves=3
split_feature=8 6
threshold=0.5 15
decision_type=2 2
left_child=1 -1
right_child=-2 -3
leaf_value=1.7 0 5.1
end of trees
`;

export const run: Case = async function* (bench) {
  const rows = bench.tiny ? 2000 : 1_000_000;
  const [training, scored, input, out, features] = [
    'train.tsv',
    'scored.tsv',
    'trips.tsv',
    'out.tsv',
    'features.json',
  ].map((name) => join(bench.folder, name));
  writeTrainingTrips(bench, training);
  writeTrips(bench, input, rows);
  writeFileSync(features, JSON.stringify(FEATURES));
  const checked = (start: () => Promise<Sample>) => async () => {
    const { value, peakMB } = await start();
    const figures = await checkOutput(out, { rows, added: 1 });
    rmSync(out);
    return { value, peakMB, figures };
  };

  for (const { library, file, trees } of bench.tiny ? LIBRARIES.slice(1, 2) : LIBRARIES) {
    const [model, name, peer] = [join(bench.folder, file), library.toLowerCase(), `Polars + ${library}`];
    if (bench.tiny) writeFileSync(model, TINY_MODEL);
    else await bench.python('imported.py', ['train', library, model, training, scored]);
    // The import fails unless it agrees with the library on every training row.
    await bench.cli([
      'import',
      model,
      '--name',
      name,
      '--features',
      features,
      ...(bench.tiny ? [] : ['--verify', scored]),
    ]);
    yield {
      title: `Scoring a TSV of ${rows} rows with a model imported from ${library} (${trees}), whole process`,
      contenders: [
        { name: 'dropscore', run: checked(() => bench.cli(['score', name, input, '--out', out])) },
        {
          name: peer,
          peer: true,
          run: checked(() => bench.python('imported.py', ['score', library, model, input, out])),
        },
      ],
      targets: [fasterThan('dropscore', [peer])],
    };
  }
};
