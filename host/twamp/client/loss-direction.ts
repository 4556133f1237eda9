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

  /** Null if the numbers cannot tell. */
  split(): { forward: number; reverse: number } | null {
    const { light, answered, reflections } = this;
    if (answered === 0 || (light && !this.numbersDiffer)) return null;
    const span = ({ low, high }: { low: number; high: number }): number => high + 1 - (light ? low : 0);
    const missing = span(this.ours) - answered;
    const reverse = span(this.theirs) - reflections;
    // Only a duplicate's lost reply explains more gaps in its numbers than in ours.
    if (reverse < 0 || (reverse > missing && reflections === answered)) return null;
    return { forward: Math.max(0, missing - reverse), reverse: Math.min(missing, reverse) };
  }
}
