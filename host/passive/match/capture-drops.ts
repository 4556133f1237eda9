// A capture says how many packets it dropped, but seldom which. This picks as many of the missing ones.
import { firstWhere } from '../../base/clocks/search';
import { COPY, otherSide } from '../pairing/pair';
import type { Pair } from '../pairing/pair';
import type { Pairing } from '../pairing/pairing';
import { Absence } from './absence';

const MOST_CANDIDATES = 1 << 18;

interface Candidate {
  /** Its place among all the pairs. */
  index: number;
  fromNs: number;
  toNs: number;
  /** The packets that are missing in a row with it. Its length is Infinity when the capture surely missed it. */
  run: { length: number };
}

/** It is given every pair in order, before they are judged. */
export class CaptureDrops {
  private readonly absence: Absence;
  private readonly candidates: [Candidate[], Candidate[]] = [[], []];
  private readonly runs: [Candidate['run'] | undefined, Candidate['run'] | undefined] = [
    undefined,
    undefined,
  ];
  /** Where the candidates ran out of room. */
  fullFromIndex = Infinity;
  private index = -1;

  constructor(private readonly pairing: Pairing) {
    this.absence = new Absence(pairing);
  }

  take(pair: Pair): void {
    const { absence, runs } = this;
    const { flows, points } = this.pairing;
    this.index++;
    if (pair.isWhole) {
      runs[0] = runs[1] = undefined;
      return;
    }
    const missedAt = otherSide(pair.side);
    const track = flows.tracks[pair.flow]!.atReference;
    if (points[missedAt].dropped.length === 0 || pair.state & COPY || absence.explain(pair, track) !== 'lost')
      return;
    if (this.candidates[missedAt].length >= MOST_CANDIDATES) {
      this.fullFromIndex = Math.min(this.fullFromIndex, this.index);
      return;
    }
    // A packet that came out of the path must have gone in.
    const isSure = flows.routes.firstSideOf(flows.routeOf(track)) === missedAt;
    const run = isSure ? { length: Infinity } : (runs[missedAt] ??= { length: 0 });
    run.length++;
    this.candidates[missedAt].push({ index: this.index, fromNs: absence.fromNs, toNs: absence.toNs, run });
  }

  /** The places of the pairs that are put down to drops. A capture drops in bursts, so the longest runs go first. */
  chosen(): Set<number> {
    const chosen = new Set<number>();
    for (const { side, dropped } of this.pairing.points) {
      const candidates = this.candidates[side].sort((a, b) => a.fromNs - b.fromNs);
      const widestNs = candidates.reduce((most, { fromNs, toNs }) => Math.max(most, toNs - fromNs), 0);
      const firstAfter = (timeNs: number): number =>
        firstWhere(candidates.length, (i) => candidates[i]!.fromNs > timeNs);
      // The narrowest claims are met first, since wider ones have more to choose from.
      for (const drops of dropped.toSorted((a, b) => a.toNs - a.fromNs - (b.toNs - b.fromNs))) {
        const fitting = candidates
          .slice(firstAfter(drops.fromNs - widestNs - 1), firstAfter(drops.toNs))
          .filter(({ index, toNs }) => toNs >= drops.fromNs && !chosen.has(index))
          .sort((a, b) => b.run.length - a.run.length || 0);
        for (const { index } of fitting.slice(0, drops.packets)) chosen.add(index);
      }
    }
    return chosen;
  }
}
