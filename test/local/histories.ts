// Orchestrations of ./app that run on Microsoft's engine, which records them, and on the local runner.
import { join } from 'node:path';
import { vi } from 'vitest';
import { digest } from '../../src/base/hash.js';
import { EVENT } from '../../src/local/durable/history.js';

export const RECORDED = join(import.meta.dirname, '../fixtures/engine/histories.json');

const calls = (prefix, length) => Array.from({ length }, (_, i) => ({ id: `${prefix}${i}` }));
const INPUTS = {
  waves: { batches: [calls('wave', 3), [{ id: 'date', at: '2013-12-01T00:00:00.000Z' }]], width: 2 },
  retried: { batches: [[{ id: 'fails-twice', failures: 2 }]], width: 1 },
  exhausted: { batches: [[{ id: 'fails', failures: 99 }, { id: 'beside' }], calls('then', 1)], width: 2 },
  children: {
    batches: [
      { batches: [calls('child', 1)], width: 1 },
      { batches: [], error: 'The child broke.' },
    ],
  },
  split: { batches: [calls('', 51)], width: 200 },
  // The engine keeps a value of over 64 KB in a blob.
  large: { batches: [[{ id: 'large', text: 'é😀\ud800\0"\\\n'.repeat(10_000) }]], width: 1 },
  // Which retry gets which id depends on timing, so only the outcomes are kept.
  interleaved: {
    batches: [calls('mixed', 12).map((call, i) => ({ ...call, failures: i % 6 })), calls('last', 2)],
    width: 12,
  },
};

const shorten = (text) => (text?.length > 1000 ? `${text.length} characters, ${digest(text, 16)}` : text);

/** The events without times, episodes and order of arrival, which differ from run to run. */
function outline(history) {
  const names = Object.keys(EVENT);
  const nameOf = ({ EventType }) => names.find((name) => EVENT[name] === EventType) ?? EventType;
  const idOf = ({ TaskScheduledId, TimerId, EventId }) => TaskScheduledId ?? TimerId ?? EventId;
  const resultOf = ({ Result }) => Result && shorten(JSON.parse(Result).json);
  return history
    .filter(({ EventType }) => ![EVENT.orchestratorStarted, EVENT.orchestratorCompleted].includes(EventType))
    .sort((a, b) => idOf(a) - idOf(b) || a.EventType - b.EventType)
    .map((event) => [idOf(event), nameOf(event), event.Name, event.Version, event.Reason, resultOf(event)])
    .map((fields) => fields.filter((field) => field || field === 0).join(' '));
}

/** Runs them all. Resolves with each one's history and outcomes, and with what the client is answered. */
export async function recordHistories({ post, calls: noted }, patience) {
  const launcher = async (...call) => {
    const answer = await post('/api/launcher', JSON.stringify(call));
    return answer.ok ? ((await answer.json()).result ?? 'done') : 'refused';
  };
  const ended = (id) => vi.waitUntil(async () => (await launcher('isRunning', id)) === false, patience);
  const histories = Object.entries(INPUTS).map(async ([id, input]) => {
    await launcher('start', 'batches', id, input);
    const { history, outcomes } = await vi.waitUntil(
      () => noted('ended').find((call) => call.ended === id),
      patience,
    );
    await ended(id);
    return [
      id,
      {
        history: id === 'interleaved' ? undefined : outline(history),
        outcomes: outcomes.map((batch) => shorten(JSON.stringify(batch))),
      },
    ];
  });
  const recorded = Object.fromEntries(await Promise.all(histories));

  const held = { batches: [[{ id: 'held-open', waitsFor: 'never' }], calls('unreached', 1)], width: 1 };
  const client = {
    'ask for an unknown id': await launcher('isRunning', 'unknown'),
    'terminate an unknown id': await launcher('terminate', 'unknown'),
    'terminate an ended id': await launcher('terminate', 'waves'),
    'start an unknown orchestrator': await launcher('start', 'nothing', 'id', {}),
    'start an ended id': await launcher('start', 'batches', 'waves', held),
    'start a running id': await launcher('start', 'batches', 'waves', { batches: [] }),
    'purge nothing': await launcher('purge', '2001-01-01'),
    'purge all that have ended': await launcher('purge', '2999-01-01'),
    'ask for a running id after that': await launcher('isRunning', 'waves'),
    'terminate a running id': await launcher('terminate', 'waves'),
  };
  await ended('waves');
  return `${JSON.stringify({ ...recorded, client }, null, 1)}\n`;
}
