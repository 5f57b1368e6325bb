import { html } from 'hono/html';
import { count } from '../../base/words.js';
import type { ColumnProfile, Profile } from '../../profile/profile.js';
import { type Content, code, section, shareBar, type TableColumn, table } from '../page/parts.js';
import { clip, spellCount, spellNumber, spellShare, spellTime } from '../page/words.js';

const MOST_COLUMNS = 200;

export function conditionsSection({ conditions, rows }: Profile): Content {
  if (conditions.length === 0) return undefined;
  return section(
    'Rows that “where” removes',
    `${spellCount(rows.read - rows.kept)} of ${count(rows.read, 'row')} in all. A row may fail several conditions. Everything below describes the rows that are kept.`,
    table(
      conditions,
      [
        { title: 'Condition', cell: ({ sql }) => code(sql, 300) },
        { title: 'Removes', isNumber: true, cell: ({ removes }) => spellCount(removes) },
        {
          title: 'That no other removes',
          isNumber: true,
          cell: ({ removesAlone }) => spellCount(removesAlone),
        },
        { title: 'Share of all rows', isNumber: true, cell: ({ removes }) => shareBar(removes / rows.read) },
      ],
      50,
    ),
  );
}

/** `explained` has the share of the label that each feature explains. */
export function columnsSection(
  { columns, rows }: Profile,
  explained: Map<string, number>,
  label?: string,
): Content {
  const ranges = (['min', 'median', 'mean', 'max'] as const).map(
    (key): TableColumn<ColumnProfile> => ({
      title: key[0].toUpperCase() + key.slice(1),
      isNumber: true,
      cell: ({ type, range }) =>
        range && (type === 'timestamp' ? spellTime(range[key]).split(' ')[0] : spellNumber(range[key])),
    }),
  );
  const strength: TableColumn<ColumnProfile> = {
    title: 'Explains of the label',
    isNumber: true,
    cell: ({ name }) => explained.has(name) && shareBar(explained.get(name) ?? 0),
  };
  const sampled =
    rows.sampled < rows.kept &&
    `Distinct values, medians and charts come from ${count(rows.sampled, 'row')} drawn at random.`;
  return section(
    'Columns',
    sampled,
    table(
      columns,
      [
        {
          title: 'Column',
          cell: ({ name }) =>
            html`${clip(name, 50)}${name === label && html`<span class="tag">label</span>`}`,
        },
        { title: 'Type', cell: ({ type }) => type },
        { title: 'Missing', isNumber: true, cell: ({ missing }) => spellShare(missing / rows.kept) },
        { title: 'Distinct', isNumber: true, cell: ({ distinct }) => spellCount(distinct) },
        ...ranges,
        ...(explained.size > 0 ? [strength] : []),
      ],
      MOST_COLUMNS,
    ),
  );
}
