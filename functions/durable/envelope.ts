/**
 * A value on its way through the Durable extension. The extension parses and rewrites JSON, and reformats any
 * string that looks like a date as it does so; inside one string, a value arrives as it was sent.
 */
export interface Envelope {
  json: string;
}

export const toEnvelope = (value: unknown): Envelope => ({ json: JSON.stringify({ value }) });

export const fromEnvelope = <Value>({ json }: Envelope): Value => JSON.parse(json).value;
