// Reads two inputs a chunk at a time, each when it is its turn.
import { MONITOR, REFERENCE } from '../pairing/pair';
import type { Side } from '../pairing/pair';
import type { Point } from '../pairing/point';

/** `choose` says which of the open inputs to read next, or that it is enough. `after` is told of each step. */
export async function readInStep(
  readings: readonly AsyncGenerator<void>[],
  choose: (open: readonly Side[]) => Side | undefined,
  after?: (side: Side, hasEnded: boolean) => void,
): Promise<void> {
  let open: Side[] = [REFERENCE, MONITOR];
  try {
    for (let side = choose(open); side !== undefined; side = open.length > 0 ? choose(open) : undefined) {
      const { done = false } = await readings[side]!.next();
      if (done) open = open.filter((each) => each !== side);
      after?.(side, done);
    }
  } finally {
    for (const reading of readings) await reading.return(undefined);
  }
}

/** The merge stops for want of a packet from the point that has none waiting, or else from the one that is behind. */
export function mostNeeded(points: readonly Point[], open: readonly Side[]): Side {
  const hungry = open.filter((side) => points[side]!.waiting.length === 0);
  return (hungry.length > 0 ? hungry : open).reduce((a, b) =>
    points[b]!.lastNs < points[a]!.lastNs ? b : a,
  );
}
