import { count } from '../../base/words.js';
import { type Content, code, folded, grid, section, shareBar, table } from '../page/parts.js';
import { clip, spellBytes, spellCount } from '../page/words.js';
import type { TrainingReport } from '../training-report.js';

const FATES = {
  rejected: 'Unreadable',
  unsampled: 'Left out by sample',
  filtered: 'Removed by where or window',
  unlabelled: 'Without a label',
  training: 'Training',
  holdout: 'Holdout',
} as const;

const FEW_FILES = 5;

/** Where the rows came from and what became of them. */
export function provenance({ rows, files, settings, run }: TrainingReport): Content {
  const fates = (Object.keys(FATES) as (keyof typeof FATES)[]).filter((fate) => rows[fate] > 0);
  const fateTable = table(fates, [
    { title: 'Rows', cell: (fate) => FATES[fate] },
    { title: 'Count', isNumber: true, cell: (fate) => spellCount(rows[fate]) },
    { title: 'Share', isNumber: true, cell: (fate) => shareBar(rows[fate] / rows.read) },
  ]);
  const settingTable = table(
    Object.entries({ run, ...settings }),
    [
      { title: 'Key', cell: ([key]) => clip(key) },
      { title: 'Value', cell: ([, value]) => code(String(value), 1000) },
    ],
    40,
  );
  const fileTable = table(
    files,
    [
      { title: 'File', cell: ({ name }) => code(name, 200) },
      { title: 'ETag', cell: ({ etag }) => code(etag) },
      { title: 'Size', isNumber: true, cell: ({ size }) => spellBytes(size) },
    ],
    200,
  );
  const size = `${count(files.length, 'file')}, ${spellBytes(files.reduce((sum, file) => sum + file.size, 0))}`;
  return section(
    'Data and settings',
    `${count(rows.read, 'row')} read from ${size}.`,
    grid([fateTable, settingTable], 'wide'),
    files.length > FEW_FILES ? folded('Files and their ETags', fileTable) : fileTable,
  );
}
