import { html, raw } from 'hono/html';
import { count } from '../base/words.js';
import type { Chart } from '../job/chart-options.js';
import { explainedBy, type Labelled } from '../profile/label.js';
import type { Profile } from '../profile/profile.js';
import { columnOf, type Table } from '../table/table.js';
import { againstLabel, shownClasses } from './explore/against-label.js';
import { distribution } from './explore/distribution.js';
import { namedCharts } from './explore/named-charts.js';
import { columnsSection, conditionsSection } from './explore/tables.js';
import { colorKeys, NARROW } from './page/chart.js';
import {
  type Content,
  code,
  figure,
  grid,
  type Markup,
  page,
  section,
  tiles,
  warnings,
} from './page/parts.js';
import { spellCount, spellShare } from './page/words.js';

interface DataReport {
  title: string;
  /** Paths as the user wrote them. */
  data: string[];
  profile: Profile;
  sample: Table;
  /** The sample's rows that have a label, if one was named. */
  labelled?: Labelled;
  /** The columns to set against the label. */
  features: string[];
  charts: Chart[];
  warnings: string[];
}

/** Charts of single columns are added until the page has about this size. */
const PAGE_BYTES = 900_000;
const MOST_FIGURES = 48;

/** One HTML file that opens offline. Its size is bounded, whatever the data's. */
export async function renderDataReport(report: DataReport): Promise<string> {
  const { profile, sample, labelled, charts } = report;
  const { rows, columns } = profile;
  const weight = rows.kept / Math.max(1, rows.sampled);
  const varied = new Set(columns.filter(({ distinct }) => distinct > 1).map(({ name }) => name));
  const explained = new Map(
    labelled?.table.rowCount
      ? report.features
          .filter((name) => varied.has(name))
          .map((name) => [name, explainedBy(columnOf(labelled.table, name), labelled.labels)])
      : [],
  );
  const missing = columns.reduce((sum, column) => sum + column.missing, 0) / (rows.kept * columns.length);
  const opening = await html`${[
    tiles([
      { name: 'Rows', value: spellCount(rows.read) },
      ...(profile.conditions.length > 0
        ? [{ name: 'Kept by “where”', value: spellCount(rows.kept), note: spellShare(rows.kept / rows.read) }]
        : []),
      {
        name: 'Columns',
        value: spellCount(columns.length),
        note: columns.length > varied.size ? `${columns.length - varied.size} empty or constant` : '',
      },
      { name: 'Missing cells', value: spellShare(missing) },
    ]),
    warnings(report.warnings),
    conditionsSection(profile),
    charts.length > 0 && section('Charts', undefined, grid(namedCharts(charts, sample, weight), 'wide')),
    columnsSection(profile, explained, labelled?.name),
  ]}`;

  const room = (PAGE_BYTES - Buffer.byteLength(opening.toString())) / (explained.size > 0 ? 2 : 1);
  const distributions = await figuresWithin(room, [...varied], (name) => {
    const { picture, note } = distribution(columnOf(sample, name), weight, NARROW);
    return figure(name, note, picture);
  });
  const summary = html`${code(report.data.join(', '), 300)}${labelled && html` · label ${code(labelled.name)}`}`;
  return page('Data profile', report.title, summary, [
    opening,
    labelled && explained.size > 0 && (await labelSection(labelled, explained, room)),
    varied.size > 0 &&
      section('Distributions', 'Each column that is neither empty nor constant.', distributions),
  ]);
}

async function labelSection(
  labelled: Labelled,
  explained: Map<string, number>,
  room: number,
): Promise<Content> {
  const strongest = [...explained].sort(([, a], [, b]) => b - a);
  const figures = await figuresWithin(room, strongest, ([name, share]) =>
    figure(
      name,
      `Alone, it explains ${spellShare(share)}.`,
      againstLabel(columnOf(labelled.table, name), labelled, NARROW),
    ),
  );
  const { classes } = labelled;
  const keys = classes.length > 2 && colorKeys(shownClasses(labelled).map((position) => classes[position]));
  return section(
    'The label against each feature',
    'Strongest first. Numbers are grouped by quantile.',
    keys,
    figures,
  );
}

async function figuresWithin<Item>(
  bytes: number,
  items: Item[],
  draw: (item: Item) => Markup,
): Promise<Awaited<Markup>> {
  const figures: Markup[] = [];
  let left = bytes;
  for (const item of items.slice(0, MOST_FIGURES)) {
    const drawn = (await draw(item)).toString();
    left -= Buffer.byteLength(drawn);
    if (left < 0) break;
    figures.push(raw(drawn));
  }
  const rest = items.length - figures.length;
  return html`${grid(figures)}${rest > 0 && html`<p class="note">And ${count(rest, 'more column')}, not drawn.</p>`}`;
}
