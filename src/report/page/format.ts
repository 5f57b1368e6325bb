// Formats numbers and names, whatever the machine's locale.
const whole = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

export const formatCount = (value: number): string => whole.format(value);

/** Four significant digits. Anything that is no finite number is a dash. */
export function formatNumber(value: number | undefined): string {
  if (value === undefined || !Number.isFinite(value)) return '–';
  const size = Math.abs(value);
  if (size >= 1e15 || (size < 1e-4 && size > 0)) return value.toExponential(2);
  return size >= 1000 ? formatCount(value) : String(Number(value.toPrecision(4)));
}

/** A metric, with its zeros kept so that a column of them lines up. */
export function formatMetric(value: number | undefined): string {
  const size = Math.abs(value ?? NaN);
  if (value === undefined || !(size < 1000) || (size < 0.0001 && size > 0)) return formatNumber(value);
  return value.toFixed(size < 10 ? 4 : 2);
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function formatSeconds(seconds: number): string {
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${(seconds / 60).toFixed(1)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** A day, and the time too unless it is midnight. */
export const formatTime = (time: number): string =>
  (new Date(time).toJSON() ?? '–').replace(/T00:00:00.000Z$|:\d\d\.\d+Z$/, '').replace('T', ' ');

/** A user's text, cut short so that no name can make a report large. */
export const truncate = (text: string, limit = 80): string =>
  text.length > limit ? `${text.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, '')}…` : text;
