// The public tables, and seeded splits of them into a training and a test file.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seedOf, uniformAt } from '../../../src/base/hash.js';

export interface PublicTable {
  path: string;
  label: string;
  task: 'regression' | 'classification';
  delimiter?: string;
  /** Columns that spell the label. No contender sees them. */
  leaks?: string[];
  /** Rows whose first cell is the same up to a `_` are one entity, and stay on one side. */
  isGrouped?: boolean;
  /** The next three are told to the peers only: `init` has to find them. */
  identifiers?: string[];
  dates?: string[];
  text?: string[];
}

const TEST_SHARE = 0.25;

const tablesOf =
  (task: PublicTable['task']) =>
  (path: string, label: string, more: Partial<PublicTable> = {}): PublicTable => ({
    path,
    label,
    task,
    ...more,
  });
const [classes, amounts] = [tablesOf('classification'), tablesOf('regression')];

export const TABLES = [
  classes('quality/titanic.csv', 'Survived', { identifiers: ['PassengerId', 'Name'] }),
  classes('quality/juice.csv', 'Purchase', { identifiers: ['Id'] }),
  classes('quality/mice.csv', 'class', {
    leaks: ['Genotype', 'Treatment', 'Behavior'],
    identifiers: ['MouseID'],
    isGrouped: true,
  }),
  amounts('quality/concrete.csv', 'strength'),
  amounts('quality/insurance.csv', 'charges'),
  classes('tabular/winequality-white.csv', 'quality', { delimiter: ';' }),
  amounts('quality/diamond.csv', 'Price'),
  amounts('quality/facebook.csv', 'num_comments', {
    identifiers: ['status_id'],
    dates: ['status_published'],
  }),
  classes('quality/electrical_grid.csv', 'stabf'),
  classes('quality/employee.csv', 'left'),
  classes('quality/telescope.csv', 'Class'),
  classes('quality/reviews.csv', 'Positive', { text: ['reviewText'] }),
  classes('quality/credit.csv', 'default'),
  classes('airline/AirlinesTrain.csv', 'IsDepDelayed', { leaks: ['IsDepDelayed_REC'] }),
  classes('tabular/adult-income.csv', 'label_IsOver50K'),
  amounts('quality/traffic.csv', 'traffic_volume'),
  classes('quality/poker.csv', 'CLASS'),
];

/** Writes train.csv and test.csv, with rows in the file's order. No row of these tables has a line break. */
export function writeSplit(source: string, table: PublicTable, split: number, folder: string): void {
  const { leaks = [], delimiter = ',' } = table;
  const lines = readFileSync(source, 'utf8')
    .replace(/^\uFEFF/, '')
    .trimEnd()
    .split(/\r?\n/);
  const isKept = lines[0].split(delimiter).map((name) => !leaks.includes(name.replaceAll('"', '')));
  const withoutLeaks = (line: string) =>
    line
      .split(delimiter)
      .filter((_, column) => isKept[column])
      .join(delimiter);
  const [header, ...rows] = leaks.length > 0 ? lines.map(withoutLeaks) : lines;
  const isTest = rows.map(
    (line, row) =>
      (table.isGrouped
        ? uniformAt(seedOf(split, line.split('_')[0]), 0)
        : uniformAt(seedOf(split, 'test'), row)) < TEST_SHARE,
  );
  mkdirSync(folder, { recursive: true });
  for (const name of ['train', 'test']) {
    const side = rows.filter((_, row) => isTest[row] === (name === 'test'));
    writeFileSync(join(folder, `${name}.csv`), `${[header, ...side].join('\n')}\n`);
  }
}
