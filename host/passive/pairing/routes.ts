// Which way traffic between two hosts goes: past the reference first, or past the monitor first.
import { MONITOR, REFERENCE } from './pair';
import type { Side } from './pair';

/** How fast two clocks may draw apart, so that delays taken at different times can still be compared. */
const MOST_DRIFT = 2e-4;

interface Host {
  /** Above 0 when it lies beyond the reference, and below 0 when beyond the monitor. */
  side: number;
}

/** The traffic from one address to another. Delays here are monitor time less reference time, whatever their sign. */
export class Route {
  pairs = 0;
  leastNs = Infinity;
  greatestNs = -Infinity;
  lastNs = NaN;
  lastAtNs = NaN;
  /** Of the latest data that was matched by its range, which is a window behind the rest. */
  usualNs = NaN;
  usualAtNs = -Infinity;
  opposite: Route | undefined = undefined;
  /** For addresses that only the monitor sees: the same traffic under the reference's addresses. */
  translated: Route | undefined = undefined;
  // Evidence, the strongest first. Each is above 0 for traffic that passes the reference first.
  byReplies = 0;
  byHops = 0;
  byDistantReplies = 0;
  byOtherTraffic = 0;
  /** Packets that only the reference saw, less those that only the monitor saw, between two that both did. */
  byLoss = 0;

  constructor(
    readonly source: Host,
    readonly destination: Host,
  ) {}
}

export class Routes {
  /** How far the clocks are known to differ at most; 0 when that is not known. */
  clockErrorNs = 0;
  private readonly routes = new Map<number, Route>();
  private readonly hosts = new Map<number, Host>();
  /** Halfway between the latest delays each way, and so about the clocks' offset. */
  private middleNs = NaN;
  /** Pairs whose TTL changed, less those whose TTL did not. */
  private routedVotes = 0;

  /** `agreedNs` is the delay at which both clocks read the same; NaN when they are too far apart to be believed. */
  constructor(private readonly agreedNs: number) {}

  /** Whether a router lies between the points, so that link-local packets which look alike are not the same. */
  get isRouted(): boolean {
    return this.routedVotes > 0;
  }

  /** The addresses are given by their hashes. */
  between(source: number, destination: number): Route {
    let route = this.routes.get(keyOf(source, destination));
    if (route) return route;
    route = new Route(this.hostAt(source), this.hostAt(destination));
    route.opposite = this.routes.get(keyOf(destination, source));
    if (route.opposite) route.opposite.opposite = route;
    this.routes.set(keyOf(source, destination), route);
    return route;
  }

  /** The route's latest delay is set. `hopsLost` is the TTL at the reference less that at the monitor. */
  notePair(route: Route, hopsLost: number): void {
    const { opposite, lastNs } = route;
    route.pairs++;
    if (lastNs < route.leastNs) route.leastNs = lastNs;
    if (lastNs > route.greatestNs) route.greatestNs = lastNs;
    let vote = hopsLost > 0 ? 1 : hopsLost < 0 ? -1 : 0;
    route.byHops += vote;
    this.routedVotes += vote === 0 ? -1 : 1;
    if (opposite && opposite.pairs > 0) {
      // The clocks' offset is in both delays, so their difference is a round trip, whose sign is the direction.
      const roundTripNs = lastNs - opposite.lastNs;
      const sign = Math.sign(roundTripNs) | 0;
      if (Math.abs(roundTripNs) > MOST_DRIFT * Math.abs(route.lastAtNs - opposite.lastAtNs)) {
        route.byReplies += vote = sign;
        opposite.byReplies -= sign;
        this.middleNs = lastNs - roundTripNs / 2;
      } else {
        route.byDistantReplies += sign;
        opposite.byDistantReplies -= sign;
      }
    } else if (vote === 0) {
      route.byOtherTraffic += lastNs >= this.middleNs ? 1 : lastNs < this.middleNs ? -1 : 0;
    }
    route.source.side += vote;
    route.destination.side -= vote;
  }

  /** With nothing to go by, it is the reference, as the user said. */
  firstSideOf(route: Route): Side {
    const own = route.pairs > 0 ? route : (route.translated ?? route);
    const vote =
      own.byReplies ||
      own.byHops ||
      own.byDistantReplies ||
      Math.sign(own.source.side) - Math.sign(own.destination.side) ||
      own.byOtherTraffic ||
      (own.pairs > 0 && own.byLoss <= 0 && own.greatestNs < this.agreedNs - this.clockErrorNs ? -1 : 1);
    return vote < 0 ? MONITOR : REFERENCE;
  }

  /** Whether only the clocks, which may be wrong, say that it passes the monitor first. */
  isGuessed(route: Route): boolean {
    const { byReplies, byHops, byDistantReplies, byOtherTraffic, source, destination } = route;
    const isKnown =
      byReplies || byHops || byDistantReplies || byOtherTraffic || source.side || destination.side;
    return !isKnown && route.pairs > 0 && this.firstSideOf(route) === MONITOR;
  }

  keepOnly(kept: ReadonlySet<Route | undefined>): void {
    const hosts = new Set<Host>();
    for (const [key, route] of this.routes) {
      if (kept.has(route)) hosts.add(route.source).add(route.destination);
      else this.routes.delete(key);
      if (!kept.has(route.opposite)) route.opposite = undefined;
    }
    for (const [key, host] of this.hosts) if (!hosts.has(host)) this.hosts.delete(key);
  }

  private hostAt(hash: number): Host {
    let host = this.hosts.get(hash);
    if (!host) this.hosts.set(hash, (host = { side: 0 }));
    return host;
  }
}

/** As much of the two as a double holds. */
function keyOf(source: number, destination: number): number {
  return source * 2 ** 21 + (Math.imul(destination, 0x9e3779b1) >>> 11);
}
