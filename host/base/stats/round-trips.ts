import { Samples } from './samples';
import type { Distribution } from './samples';

/** The keys that the summaries of `probe`, `lab` and `twamp client` share. */
export interface RoundTripSummary {
  sent: number;
  received: number;
  lost: number;
  duplicates: number;
  reordered: number;
  rttUs: Distribution | null;
  rttJitterUs: number | null;
}

export class RoundTrips {
  sent = 0;
  lost = 0;
  duplicates = 0;
  private reordered = 0;
  private highestSequence = -1;
  private readonly rttUs: Samples;

  constructor(mostKept?: number) {
    this.rttUs = new Samples(mostKept);
  }

  /** Counts the first reply to a probe. Returns whether it came after a later probe's (RFC 4737). */
  addReply(sequence: number, rttUs: number): boolean {
    const reordered = sequence < this.highestSequence;
    if (reordered) this.reordered++;
    else this.highestSequence = sequence;
    this.rttUs.add(rttUs);
    return reordered;
  }

  summary(mostSorted?: number): RoundTripSummary {
    const { sent, lost, duplicates, reordered, rttUs } = this;
    return {
      sent,
      received: rttUs.count,
      lost,
      duplicates,
      reordered,
      rttUs: rttUs.distribution(1, mostSorted),
      rttJitterUs: rttUs.jitter(),
    };
  }
}
