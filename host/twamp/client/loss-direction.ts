/** A copy of a reply that comes this many replies after it is taken for a new one. */
const REMEMBERED = 1 << 14;

/**
 * Tells probes lost on the way out from replies lost on the way back. The reflector numbers what it sends, so
 * a gap in its numbers is a lost reply, and any other gap in ours a lost probe. Nothing is known after the last reply.
 */
export class LossDirection {
  private answered = 0;
  private reflections = 0;
  private numbersDiffer = false;
  /** From its reply to a repeated probe. */
  private countsForItself: boolean | undefined;
  private readonly recent = new Float64Array(REMEMBERED).fill(-1);
  private readonly ours = { low: Infinity, high: -1 };
  private readonly theirs = { low: Infinity, high: -1 };

  /** A Light reflector may copy our numbers, or go on from an earlier run's. */
  constructor(private readonly light: boolean) {}

  /** Call for every reply. A probe that was duplicated on the way out gets two, with different numbers. */
  add(sequence: number, reflectorSequence: number, isFirst: boolean): void {
    const { ours, theirs } = this;
    if (isFirst) this.answered++;
    if (this.recent[reflectorSequence % REMEMBERED] !== reflectorSequence) this.reflections++;
    this.recent[reflectorSequence % REMEMBERED] = reflectorSequence;
    this.numbersDiffer ||= sequence !== reflectorSequence;
    ours.low = Math.min(ours.low, sequence);
    ours.high = Math.max(ours.high, sequence);
    theirs.low = Math.min(theirs.low, reflectorSequence);
    theirs.high = Math.max(theirs.high, reflectorSequence);
  }

  get highestAnswered(): number {
    return this.ours.high;
  }

  /** Whether there are gaps, and the reflector's numbers may be just copies of ours. */
  get isInDoubt(): boolean {
    const hasGaps = this.ours.high + 1 - (this.light ? this.ours.low : 0) > this.answered;
    return hasGaps && !this.numbersDiffer && this.countsForItself === undefined;
  }

  /** Call with the reflector's number for a repeat of probe `highestAnswered`. */
  noteRepeat(reflectorSequence: number): void {
    this.countsForItself = reflectorSequence > this.ours.high;
  }

  /** Null if the numbers cannot tell. */
  split(): { forward: number; reverse: number } | null {
    const { answered, reflections, ours, theirs } = this;
    // One reply cannot show that its numbers change, and two probes with one number show that they do not.
    if (answered < 2 || reflections < answered) return null;
    if (!this.numbersDiffer && !this.countsForItself) return null;
    // A full session's numbers start from 0, unless the server is seen to be ahead of ours.
    const startsAtZero = !this.light && theirs.low <= ours.low;
    const span = ({ low, high }: { low: number; high: number }): number =>
      high + 1 - (startsAtZero ? 0 : low);
    const missing = span(ours) - answered;
    const reverse = span(theirs) - reflections;
    // Only a duplicate's lost reply explains more gaps in its numbers than in ours.
    if (reverse < 0 || (reverse > missing && reflections === answered)) return null;
    return { forward: Math.max(0, missing - reverse), reverse: Math.min(missing, reverse) };
  }
}
