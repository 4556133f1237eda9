// Maps a board's clock to the host's over a short window.
//
// A request cannot arrive before it was sent, nor a reply before it left, so every sample puts a floor or a
// ceiling on the host time of one board reading. The quickest samples are the tightest, and the rest drop out.
// If the clock's rate stays within `wander` of some constant, those limits can be carried to any other reading.

/** At this board reading the host's clock was at least (a floor) or at most (a ceiling) `hostUs`. */
export interface Limit {
  boardUs: number;
  hostUs: number;
  /** How far `hostUs` has to give way before the limit is certain. */
  slackUs: number;
}

export interface Mapped {
  hostUs: number;
  errorUs: number;
}

/** Host microseconds in one of the board's, for the fastest and the slowest clock allowed. */
const LEAST_RATE = 0.8;
export const GREATEST_RATE = 1.25;

/** The limits that no line between two others beats. `side` is 1 for floors and -1 for ceilings. */
function tightest(limits: readonly Limit[], side: number): Limit[] {
  const hull: Limit[] = [];
  for (const next of limits) {
    while (hull.length >= 2) {
      const [a, b] = [hull[hull.length - 2]!, hull[hull.length - 1]!];
      const above =
        (b.hostUs - a.hostUs) * (next.boardUs - a.boardUs) -
        (next.hostUs - a.hostUs) * (b.boardUs - a.boardUs);
      if (above * side > 0) break;
      hull.pop();
    }
    hull.push(next);
  }
  return hull;
}

function slopesOf(hull: readonly Limit[]): number[] {
  return hull.slice(1).map((b, i) => (b.hostUs - hull[i]!.hostUs) / (b.boardUs - hull[i]!.boardUs));
}

/** The slope of the line that lies under all the points, and nearest to them. NaN with fewer than two. */
export function floorSlope(points: readonly Limit[]): number {
  const hull = tightest(points, -1);
  const meanUs = points.reduce((sum, { boardUs }) => sum + boardUs, 0) / points.length;
  return slopesOf(hull)[hull.findLastIndex(({ boardUs }) => boardUs < meanUs)] ?? NaN;
}

export class ClockFit {
  /** The best estimate of host microseconds in one of the board's. */
  readonly rate: number;
  private leastRate = LEAST_RATE;
  private greatestRate = GREATEST_RATE;
  private readonly originUs: number;
  private readonly hostAtOriginUs: number;

  /** Both lists are in board order and not empty. `wander` is a fraction, not ppm. */
  constructor(
    private readonly floors: readonly Limit[],
    private readonly ceilings: readonly Limit[],
    private readonly wander: number,
  ) {
    const [low, high] = [tightest(floors, 1), tightest(ceilings, -1)];
    for (const floor of low) {
      for (const ceiling of high) {
        const spanUs = ceiling.boardUs - floor.boardUs;
        const rate = (ceiling.hostUs + ceiling.slackUs - floor.hostUs + floor.slackUs) / spanUs;
        if (spanUs > 0) this.greatestRate = Math.min(this.greatestRate, rate + wander);
        if (spanUs < 0) this.leastRate = Math.max(this.leastRate, rate - wander);
      }
    }
    // The estimate is the middle of the widest straight corridor between floors and ceilings.
    this.originUs = floors[0]!.boardUs;
    const corridors = [1, ...slopesOf(low), ...slopesOf(high)].filter(Number.isFinite).map((slope) => {
      const rate = Math.min(Math.max(slope, this.leastRate), this.greatestRate);
      const atOrigin = (limit: Limit): number => limit.hostUs - rate * (limit.boardUs - this.originUs);
      return { rate, bottomUs: Math.max(...low.map(atOrigin)), topUs: Math.min(...high.map(atOrigin)) };
    });
    const widest = corridors.reduce((a, b) => (b.topUs - b.bottomUs > a.topUs - a.bottomUs ? b : a));
    this.rate = widest.rate;
    this.hostAtOriginUs = (widest.bottomUs + widest.topUs) / 2;
  }

  /** How far the true rate may be from `rate`, at any moment in the window. */
  get rateError(): number {
    return Math.max(this.greatestRate - this.rate, this.rate - this.leastRate) + this.wander;
  }

  earliestUs(boardUs: number): number {
    return this.carry(this.floors, boardUs, 1);
  }

  latestUs(boardUs: number): number {
    return this.carry(this.ceilings, boardUs, -1);
  }

  /** Undefined when the samples contradict each other: the clock stepped, or wanders more than it said. */
  map(boardUs: number): Mapped | undefined {
    const [earliestUs, latestUs] = [this.earliestUs(boardUs), this.latestUs(boardUs)];
    if (this.leastRate > this.greatestRate || earliestUs > latestUs) return undefined;
    const estimateUs = this.hostAtOriginUs + this.rate * (boardUs - this.originUs);
    const hostUs = Math.min(Math.max(estimateUs, earliestUs), latestUs);
    return { hostUs, errorUs: Math.max(hostUs - earliestUs, latestUs - hostUs) };
  }

  private carry(limits: readonly Limit[], boardUs: number, side: number): number {
    const [slow, fast] = [this.leastRate - this.wander, this.greatestRate + this.wander];
    let best = -Infinity;
    for (const limit of limits) {
      const spanUs = boardUs - limit.boardUs;
      best = Math.max(
        best,
        side * (limit.hostUs + spanUs * (spanUs * side > 0 ? slow : fast)) - limit.slackUs,
      );
    }
    return side * best;
  }
}
