import { closest, distance } from 'fastest-levenshtein';

/** A user's text inside a message: quoted, on one line, and cut short. */
export function quote(text: string, maxLength = 80): string {
  return JSON.stringify(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text);
}

/** Quoted names with commas, the tail of a long list counted. */
export function quoteList(names: readonly string[], most = 12): string {
  const shown = names.slice(0, most).map((name) => quote(name));
  return shown.join(', ') + (names.length > most ? ` and ${names.length - most} more` : '');
}

/** `1 row`, `20,000 rows`, whatever the machine's locale. */
export function count(n: number, noun: string, plural = `${noun}s`): string {
  return `${String(n).replace(/\B(?=(\d{3})+$)/g, ',')} ${n === 1 ? noun : plural}`;
}

/** ` Did you mean "x"?` when a known name is a few slips away, or is part of this one or the reverse. Else nothing. */
export function didYouMean(name: string, known: readonly string[]): string {
  if (known.length === 0) return '';
  const wanted = name.toLowerCase();
  const folded = known.map((candidate) => candidate.toLowerCase());
  const nearest = closest(wanted, folded);
  const isNear = distance(wanted, nearest) <= Math.min(name.length - 1, Math.max(2, name.length / 4));
  const overlaps = (other: string) =>
    Math.min(other.length, wanted.length) >= 3 && (other.includes(wanted) || wanted.includes(other));
  const position = isNear ? folded.indexOf(nearest) : folded.findIndex(overlaps);
  return position < 0 ? '' : ` Did you mean ${quote(known[position])}?`;
}

/** A percentage that never rounds some to none, or most to all. */
export function formatShare(share: number): string {
  if (!Number.isFinite(share)) return '–';
  if (share > 0 && share < 0.0005) return '<0.1%';
  if (share < 1 && share > 0.9995) return '>99.9%';
  return share === 0 || share === 1 ? `${share * 100}%` : `${(share * 100).toFixed(1)}%`;
}
