// Finds packets that both inputs hold, whatever their times, from a sample of bounded size.
import { isLinkLocal } from '../meter/flow';
import { packetSink } from '../meter/observation';
import type { Observation, ObservationSink } from '../meter/observation';
import { TRAIT_CHECK, TRAIT_DATA_BYTES, TRAIT_KEY, TRAIT_SEQUENCE } from '../meter/traits';
import type { Anchor } from './alignment';

const MOST_KEPT = 1 << 16;
const KEPT_WHEN_NARROWED = 1 << 11;

interface Entry extends Anchor {
  /** Its key's hash, from 0 up to 1. */
  rank: number;
  /** One point saw it at two distant times, so it shows nothing of the clocks. */
  recurs: boolean;
}

const isAnchor = ({ packets, recurs }: Entry): boolean => packets[0] > 0 && packets[1] > 0 && !recurs;

export class Survey {
  readonly packets: [number, number] = [0, 0];
  /** How many of the sample both points saw. */
  shared = 0;
  private readonly entries = new Map<number, Entry>();
  /** Both points keep the packets that rank below this, and so the same ones. */
  private share = 1;
  private mostKept = MOST_KEPT;

  constructor(private readonly windowSeconds: number) {}

  sinkFor(side: 0 | 1): ObservationSink {
    return packetSink((packet) => this.take(side, packet));
  }

  /** Keeps fewer from now on, which is quicker, if enough of them are shared. */
  narrow(): void {
    if (4 * this.shared > this.entries.size) this.mostKept = KEPT_WHEN_NARROWED;
  }

  /** In the reference's order. */
  anchors(): Anchor[] {
    return [...this.entries.values()].filter(isAnchor).sort((a, b) => a.packets[0] - b.packets[0]);
  }

  private take(side: 0 | 1, { traits, id, idLow, length, flow, seconds, nanoseconds }: Observation): void {
    const packets = ++this.packets[side];
    const key = traits ? traits[TRAIT_KEY]! : id;
    const rank = (Math.imul(key, 0x9e3779b1) >>> 0) / 2 ** 32;
    if (rank >= this.share || isLinkLocal(flow)) return;
    // A TCP segment has the key and the sequence of its first piece.
    const more = traits
      ? traits[traits[TRAIT_DATA_BYTES]! > 0 ? TRAIT_SEQUENCE : TRAIT_CHECK]!
      : idLow ^ length;
    const name = key * 2 ** 20 + (more & 0xfffff);
    let entry = this.entries.get(name);
    if (!entry)
      this.entries.set(name, (entry = { rank, recurs: false, seconds: [NaN, NaN], packets: [0, 0] }));
    this.shared -= Number(isAnchor(entry));
    if (entry.packets[side] > 0)
      entry.recurs ||= Math.abs(seconds + nanoseconds / 1e9 - entry.seconds[side]) > this.windowSeconds / 4;
    else {
      entry.packets[side] = packets;
      entry.seconds[side] = seconds + nanoseconds / 1e9;
    }
    this.shared += Number(isAnchor(entry));
    if (this.entries.size > this.mostKept) this.thin();
  }

  private thin(): void {
    this.share /= 2;
    for (const [name, entry] of this.entries) {
      if (entry.rank < this.share) continue;
      this.shared -= Number(isAnchor(entry));
      this.entries.delete(name);
    }
  }
}
