import type { Shard } from '../../table/layout.js';
import { type Pass, type ShardResult, scoreShard } from '../pass/score-shard.js';

/** A scored shard whose bytes wait in memory for their turn. */
export interface HeldShard extends ShardResult {
  scored: Uint8Array[];
  rejects: Uint8Array[];
}

export async function holdShard(pass: Pass, shard: Shard): Promise<HeldShard> {
  const scored: Uint8Array[] = [];
  const rejects: Uint8Array[] = [];
  const result = await scoreShard(pass, shard, {
    scored: (bytes) => void scored.push(bytes),
    rejects: (bytes) => void rejects.push(bytes),
  });
  return { ...result, scored, rejects };
}
