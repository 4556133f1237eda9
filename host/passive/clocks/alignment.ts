// Lines two captures up to well within a window, from packets that both hold, however far apart their clocks are.

/** One packet at the reference and at the monitor. */
export interface Anchor {
  /** Unix times, each by its own clock. */
  seconds: [number, number];
  /** How many packets each point had seen, with this one. */
  packets: [number, number];
}

/** A change in what is taken off one point's times. It comes after one count of packets, and by another. */
export interface ClockShift {
  afterPackets: number;
  byPackets: number;
  aheadSeconds: number;
  /** About when it comes, as a corrected Unix time. */
  nearSeconds: number;
}

/** The same change as the fine fit needs it. Its times are corrected Unix times at the reference. */
export interface Realignment {
  fromSeconds: number;
  toSeconds: number;
  /** How much further ahead the monitor's clock is taken to be. */
  changeSeconds: number;
  /** Otherwise it only follows a long drift. */
  isStep: boolean;
}

export interface Alignment {
  /** What is taken off the monitor's times at first. */
  offsetSeconds: number;
  shifts: [ClockShift[], ClockShift[]];
  realignments: Realignment[];
}

export function fixedAlignment(offsetSeconds: number): Alignment {
  return { offsetSeconds, shifts: [[], []], realignments: [] };
}

/** An offset is believed once this many anchors in a row agree on it. */
const RUN = 5;
const MOST_REALIGNMENTS = 1024;

const offsetOf = ({ seconds }: Anchor): number => seconds[1] - seconds[0];
/** Whole 1,024ths of a second, which a double holds exactly beside any Unix time. */
const rounded = (seconds: number): number => Math.round(seconds * 1024) / 1024;

/** `anchors` are in the reference's order. An offset of under half a window is left as it is. */
export function align(anchors: readonly Anchor[], windowSeconds: number): Alignment {
  const run = Math.min(RUN, anchors.length);
  const agreed = (i: number): number | undefined => {
    const offsets = anchors.slice(i, i + run).map(offsetOf);
    offsets.sort((a, b) => a - b);
    // Delays each way lie on either side of the offset, and may differ by up to a window.
    const isRun = offsets.length === run && offsets.at(-1)! - offsets[0]! <= windowSeconds;
    return isRun ? (offsets[0]! + offsets.at(-1)!) / 2 : undefined;
  };
  const start = anchors.findIndex((_, i) => agreed(i) !== undefined);
  if (start < 0) return fixedAlignment(0);
  const exact = (seconds: number): number => (windowSeconds < 0.01 ? seconds : rounded(seconds));
  const first = agreed(start)!;
  const alignment = fixedAlignment(Math.abs(first) > windowSeconds / 2 ? exact(first) : 0);
  const ahead: [number, number] = [0, alignment.offsetSeconds];
  let [last, monitorPackets] = [anchors[start]!, 0];
  for (let i = start; i < anchors.length && alignment.realignments.length < MOST_REALIGNMENTS; i++) {
    const next = anchors[i]!;
    // A packet that was in flight at the last change may still show the old offset.
    if (next.packets[1] < monitorPackets) continue;
    const offset = ahead[1] - ahead[0];
    if (Math.abs(offsetOf(next) - offset) <= 0.75 * windowSeconds) {
      last = next;
      continue;
    }
    const found = agreed(i);
    if (found === undefined || Math.abs(found - offset) <= 0.75 * windowSeconds) continue;
    const elapsed = (side: 0 | 1): number => Math.abs(next.seconds[side] - last.seconds[side]);
    const isStep = Math.abs(offsetOf(next) - offsetOf(last)) > windowSeconds / 4;
    // The clock that stepped is the one whose time jumped between the two anchors.
    const side = isStep && elapsed(0) > elapsed(1) ? 0 : 1;
    const changeSeconds = exact(found - offset);
    const before = [last.seconds[0] - ahead[0], last.seconds[side] - ahead[side]] as const;
    ahead[side] += side === 0 ? -changeSeconds : changeSeconds;
    alignment.shifts[side].push({
      afterPackets: last.packets[side],
      byPackets: next.packets[side],
      aheadSeconds: ahead[side],
      nearSeconds: (before[1] + next.seconds[side] - ahead[side]) / 2,
    });
    const ends = [before[0], next.seconds[0] - ahead[0]];
    alignment.realignments.push({
      fromSeconds: Math.min(...ends),
      toSeconds: Math.max(...ends),
      changeSeconds,
      isStep,
    });
    [last, monitorPackets] = [next, next.packets[1]];
  }
  return alignment;
}
