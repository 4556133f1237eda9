// Gathers from all the pairs what they show of the two clocks.
import { LeastDelays } from '../clocks/least-delays';
import type { ClockEvidence } from '../clocks/reconcile';
import { AMBIGUOUS, COPIED, INNER_PIECE, REFERENCE } from '../pairing/pair';
import { SPOOL_FLOW, SPOOL_STATE } from '../pairing/spool';
import type { Block } from '../pairing/spool';
import type { Pairing } from '../pairing/pairing';
import { NO_SIDE } from './judge';

export class ClockWitness {
  private readonly least: readonly [LeastDelays, LeastDelays];
  private readonly span: [number, number];

  /** `firstSides` has the direction of each place in the flow table. */
  constructor(
    private readonly pairing: Pairing,
    private readonly firstSides: Uint8Array,
  ) {
    this.span = pairing.flows.matchedSpan();
    this.least = [new LeastDelays(...this.span), new LeastDelays(...this.span)];
  }

  takeMany({ ints, doubles, rowWords }: Block, start: number): number {
    const { firstSides } = this;
    const [forward, reverse] = this.least;
    for (let at = start; at < ints.length; at += rowWords) {
      const referenceNs = doubles[at >> 1]!;
      const forwardNs = doubles[(at >> 1) + 1]! - referenceNs;
      const flow = ints[at + SPOOL_FLOW]!;
      const first = firstSides[flow]!;
      if (ints[at + SPOOL_STATE]! & (AMBIGUOUS | INNER_PIECE | (COPIED << first))) continue;
      if (!Number.isFinite(forwardNs) || first === NO_SIDE) continue;
      if (first === REFERENCE) forward.add(referenceNs, forwardNs);
      else reverse.add(referenceNs, -forwardNs);
    }
    return ints.length;
  }

  evidence(statedErrorUs: number | null): ClockEvidence {
    const { alignment, offsetGiven, widthNs } = this.pairing.options;
    const timeOf = (unixSeconds: number): number => (unixSeconds - this.pairing.baseSeconds!) * 1e9;
    // An anchor's time is a double of Unix seconds, which is only good to a microsecond.
    const breaks = alignment.realignments.map(({ fromSeconds, toSeconds, changeSeconds, isStep }) => ({
      fromNs: timeOf(fromSeconds) - 1000,
      toNs: timeOf(toSeconds) + 1000,
      sizeNs: changeSeconds * 1e9,
      isStep,
    }));
    return {
      samples: [this.least[0].samples(), this.least[1].samples()],
      fromNs: this.span[0],
      toNs: this.span[1],
      breaks,
      removedNs: offsetGiven ? 0 : alignment.offsetSeconds * 1e9,
      windowNs: widthNs,
      statedErrorNs: statedErrorUs === null ? undefined : statedErrorUs * 1000,
    };
  }
}
