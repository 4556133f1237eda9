// Every flow that either point has seen, and which flows are the same one on the two sides of a NAT.
import {
  FLOW_DESTINATION,
  FLOW_KIND,
  FLOW_PORTS,
  FLOW_SOURCE,
  FLOW_WORDS,
  addressHash,
  isLinkLocal,
  newFlowKey,
  protocolOf,
  reversed,
  stir,
  versionOf,
} from '../meter/flow';
import type { FlowKey } from '../meter/flow';
import { MONITOR, REFERENCE } from './pair';
import type { Pair, Side } from './pair';
import type { Route, Routes } from './routes';

export const MOST_FLOWS = 1 << 16;
/** Flows past the limit are known by their addresses and protocol alone, up to this many more. */
const MOST_HOST_PAIRS = 1 << 14;
const MOST_TRACKS = MOST_FLOWS + MOST_HOST_PAIRS;
const SLOT_BITS = 18;
const SLOTS = 1 << SLOT_BITS;
/** Looking for idle flows takes a pass over the table, so it is done at most once for this many new ones. */
const NEWCOMERS_A_SWEEP = 1 << 13;

/** The place of packets whose export did not say their flow. */
export const UNKNOWN_FLOW = 0;
/** The place of packets whose flow found no room. */
export const CROWDED_OUT = 1;
export const SEEN_AT_BOTH = 3;

// A track's times. The matched ones are each followed by the same at the monitor.
export const LAST_SEEN = 0;
/** Until this, the window may hold packets of the flow from before it was seen at both points. */
export const LOOSE_UNTIL = 1;
const FIRST_MATCHED = 2;
const LAST_MATCHED = 4;
export const TRACK_TIMES = 6;

// As local constants, these are compiled into the code that runs for every packet.
const [SOURCE, DESTINATION, PORTS, KIND, WORDS] = [
  FLOW_SOURCE,
  FLOW_DESTINATION,
  FLOW_PORTS,
  FLOW_KIND,
  FLOW_WORDS,
];

function slotFor(kind: number, source: number, destination: number, ports: number): number {
  const sum =
    (Math.imul(source, 0xcc9e2d51) +
      Math.imul(destination ^ kind, 0x85ebca6b) +
      Math.imul(ports, 0x1b873593)) |
    0;
  return Math.imul(sum ^ (sum >>> 15), 0x9e3779b1) >>> (32 - SLOT_BITS);
}

/** A flow as one point sees it, or as both do. Its DSCP is left out. */
export class Track {
  /** A bit for each side. */
  seenAt = 0;
  /** The flow that the other point last saw its packets in, when that is not this one. */
  partner: Track | undefined = undefined;
  route: Route | undefined = undefined;
  hasMatched = false;
  isLinkLocal = false;
  /** Of a TCP segment on the wire; 0 unless the two points saw the flow's data cut differently. */
  segmentBytes = 0;
  segmentVotes = 0;
  wasRecut = false;

  constructor(readonly place: number) {}

  get isAtBoth(): boolean {
    return this.seenAt === SEEN_AT_BOTH || this.partner !== undefined;
  }

  /** The flow as the reference sees it. */
  get atReference(): Track {
    return this.seenAt === 1 << MONITOR ? (this.partner ?? this) : this;
  }
}

export class FlowTable {
  readonly tracks = [new Track(UNKNOWN_FLOW), new Track(CROWDED_OUT)];
  readonly times = new Float64Array(MOST_TRACKS * TRACK_TIMES);
  /** Packets of flows past the limit. */
  folded = 0;
  /** For a live run: flows that were last seen before this time may be forgotten. */
  idleBeforeNs = -Infinity;
  private readonly keys = new Int32Array(MOST_TRACKS * FLOW_WORDS);
  private readonly slots = new Int32Array(SLOTS);
  private readonly free: number[] = [];
  private readonly hostPair = newFlowKey();
  /** Hashes of the addresses, protocols and destination ports that packets were matched under. */
  private readonly services = new Set<number>();
  private newcomers = 0;

  constructor(readonly routes: Routes) {
    for (const track of this.tracks) {
      track.seenAt = SEEN_AT_BOTH;
      this.clearTimes(track.place);
    }
  }

  /** The place of a flow that `side` has just seen. */
  placeOf(key: FlowKey, side: Side): number {
    if (versionOf(key) === 0) return UNKNOWN_FLOW;
    const place = this.slots[this.slotOf(key)] || this.admit(key);
    this.tracks[place]!.seenAt |= 1 << side;
    return place;
  }

  /** The same, and quicker, for an IPv4 flow that is in its first slot. Otherwise 0. */
  knownIpv4(protocol: number, source: number, destination: number, ports: number, side: Side): number {
    const { keys } = this;
    const kind = 0x400 | protocol;
    const place = this.slots[slotFor(kind, source, destination, ports)]!;
    const at = place * WORDS;
    const difference =
      (keys[at + KIND]! ^ (kind << 8)) |
      (keys[at + PORTS]! ^ ports) |
      (keys[at + SOURCE]! ^ source) |
      (keys[at + DESTINATION]! ^ destination);
    if (difference !== 0) return 0;
    this.tracks[place]!.seenAt |= 1 << side;
    return place;
  }

  keyOf({ place }: Track): FlowKey {
    return this.keys.subarray(place * FLOW_WORDS, (place + 1) * FLOW_WORDS);
  }

  routeOf(track: Track): Route {
    if (track.route) return track.route;
    const key = this.keyOf(track);
    return (track.route = this.routes.between(
      addressHash(key, FLOW_SOURCE),
      addressHash(key, FLOW_DESTINATION),
    ));
  }

  /**
   * How much two flows have in common, when one packet in both would mean that a NAT turned one into the other.
   * It is below 0 when that cannot be so.
   */
  likeness(a: Track, b: Track): number {
    if ((a.seenAt ^ b.seenAt) !== SEEN_AT_BOTH) return -1;
    if (a.partner === b || b.partner === a) return Infinity;
    const [x, y] = [this.keyOf(a), this.keyOf(b)];
    if ((a.partner && b.partner) || x[FLOW_KIND] !== y[FLOW_KIND] || a.isLinkLocal || b.isLinkLocal)
      return -1;
    const same = (inX: number, inY: number): number => Number(addressHash(x, inX) === addressHash(y, inY));
    if (same(FLOW_SOURCE, FLOW_DESTINATION) + same(FLOW_DESTINATION, FLOW_SOURCE) > 0) return -1;
    const addresses = same(FLOW_SOURCE, FLOW_SOURCE) + same(FLOW_DESTINATION, FLOW_DESTINATION);
    // Only ICMP and other flows with no ports share a partner, and they keep one address.
    if ((a.partner ?? b.partner) && addresses === 0) return -1;
    const changed = x[FLOW_PORTS]! ^ y[FLOW_PORTS]!;
    return 2 * addresses + Number(changed >>> 16 === 0) + Number((changed & 0xffff) === 0);
  }

  /** The two are one flow, at the reference and at the monitor. */
  link(atReference: Track, atMonitor: Track): void {
    if (atReference.partner === atMonitor && atMonitor.partner === atReference) return;
    atReference.partner = atMonitor;
    atMonitor.partner = atReference;
    this.routeOf(atMonitor).translated = this.routeOf(atReference);
    this.noteService(atMonitor);
    // A NAT treats the replies alike, which may be all that ties together a flow whose every packet was cut anew.
    const [back, theirs] = [this.oppositeOf(atReference), this.oppositeOf(atMonitor)];
    if (
      back?.seenAt === 1 << REFERENCE &&
      theirs?.seenAt === 1 << MONITOR &&
      !back.partner &&
      !theirs.partner
    )
      this.link(back, theirs);
  }

  /** `track` is the flow as the reference sees it. */
  noteMatched(track: Track, { referenceNs, monitorNs }: Pair): void {
    const { times } = this;
    const at = track.place * TRACK_TIMES;
    if (!track.hasMatched) this.noteService(track);
    if (referenceNs < times[at + FIRST_MATCHED + REFERENCE]!)
      times[at + FIRST_MATCHED + REFERENCE] = referenceNs;
    if (monitorNs < times[at + FIRST_MATCHED + MONITOR]!) times[at + FIRST_MATCHED + MONITOR] = monitorNs;
    if (referenceNs > times[at + LAST_MATCHED + REFERENCE]!)
      times[at + LAST_MATCHED + REFERENCE] = referenceNs;
    if (monitorNs > times[at + LAST_MATCHED + MONITOR]!) times[at + LAST_MATCHED + MONITOR] = monitorNs;
  }

  /** The same, for a pair whose delay also shows which way the flow goes. */
  notePair(track: Track, pair: Pair, hopsLost: number): void {
    this.noteMatched(track, pair);
    if (track.place === CROWDED_OUT) return;
    const route = track.route ?? this.routeOf(track);
    route.lastNs = pair.monitorNs - pair.referenceNs;
    route.lastAtNs = pair.referenceNs;
    this.routes.notePair(route, hopsLost);
  }

  /** Whether packets of the flow that `side` saw before and after this time were both matched. */
  isBetweenMatches({ place }: Track, side: Side, timeNs: number): boolean {
    const at = place * TRACK_TIMES + side;
    return this.times[at + FIRST_MATCHED]! <= timeNs && timeNs <= this.times[at + LAST_MATCHED]!;
  }

  /** The reference's times of the first and the last matched packet. */
  matchedSpan(): [number, number] {
    let [fromNs, toNs] = [Infinity, -Infinity];
    for (const { place } of this.tracks) {
      fromNs = Math.min(fromNs, this.times[place * TRACK_TIMES + FIRST_MATCHED]!);
      toNs = Math.max(toNs, this.times[place * TRACK_TIMES + LAST_MATCHED]!);
    }
    return fromNs <= toNs ? [fromNs, toNs] : [0, 0];
  }

  /** Whether any packet from the flow's source to its destination was matched. */
  hostsCross(track: Track): boolean {
    const route = this.routeOf(track);
    return route.pairs > 0 || route.translated !== undefined;
  }

  /**
   * Whether the flow's packets should pass both points. A flow of one packet, such as a DNS query or its answer,
   * is never seen again when that is lost, so it is judged by its like.
   */
  crosses(track: Track): boolean {
    if (track.isLinkLocal) return track.hasMatched && !this.routes.isRouted;
    // To be seen at both points is not enough, since two sites can use the same private addresses.
    if (track.hasMatched || track.partner || track.place <= CROWDED_OUT) return true;
    if (!this.hostsCross(track)) return false;
    return this.services.has(serviceOf(this.keyOf(track))) || this.oppositeOf(track)?.hasMatched === true;
  }

  private oppositeOf(track: Track): Track | undefined {
    const place = this.slots[this.slotOf(reversed(this.keyOf(track)))]!;
    return place > 0 ? this.tracks[place] : undefined;
  }

  private noteService(track: Track): void {
    track.hasMatched = true;
    this.services.add(serviceOf(this.keyOf(track)));
  }

  /** Where the flow's place is in `slots`, or would go. */
  private slotOf(key: FlowKey): number {
    const { slots, keys } = this;
    const kind = key[FLOW_KIND]! & ~255;
    const first = slotFor(kind >> 8, addressHash(key, SOURCE), addressHash(key, DESTINATION), key[PORTS]!);
    for (let slot = first; ; slot = (slot + 1) & (SLOTS - 1)) {
      const at = slots[slot]! * FLOW_WORDS;
      if (at === 0) return slot;
      let difference =
        (keys[at + FLOW_KIND]! ^ kind) |
        (keys[at + FLOW_PORTS]! ^ key[FLOW_PORTS]!) |
        (keys[at + FLOW_SOURCE]! ^ key[FLOW_SOURCE]!) |
        (keys[at + FLOW_DESTINATION]! ^ key[FLOW_DESTINATION]!);
      if (kind >> 16 === 6) for (let i = 1; i < FLOW_PORTS; i++) difference |= keys[at + i]! ^ key[i]!;
      if (difference === 0) return slot;
    }
  }

  private admit(key: FlowKey): number {
    const used = (): number => this.tracks.length - this.free.length;
    if (++this.newcomers >= NEWCOMERS_A_SWEEP && used() >= MOST_FLOWS) this.forgetIdle();
    if (used() < MOST_FLOWS) return this.insert(key);
    const { hostPair } = this;
    this.folded++;
    hostPair.set(key);
    hostPair[FLOW_PORTS] = 0;
    return this.slots[this.slotOf(hostPair)] || (used() < MOST_TRACKS ? this.insert(hostPair) : CROWDED_OUT);
  }

  /** Gives a flow that is not in the table the next place. */
  insert(key: FlowKey): number {
    const place = this.free.pop() ?? this.tracks.length;
    this.slots[this.slotOf(key)] = place;
    this.tracks[place] = new Track(place);
    this.tracks[place].isLinkLocal = isLinkLocal(key);
    this.keys.set(key, place * FLOW_WORDS);
    this.keys[place * FLOW_WORDS + FLOW_KIND]! &= ~255;
    this.clearTimes(place);
    return place;
  }

  private clearTimes(place: number): void {
    const at = place * TRACK_TIMES;
    this.times.fill(-Infinity, at, at + TRACK_TIMES).fill(Infinity, at + FIRST_MATCHED, at + LAST_MATCHED);
  }

  private forgetIdle(): void {
    this.newcomers = 0;
    if (this.idleBeforeNs === -Infinity) return;
    this.slots.fill(0);
    this.services.clear();
    this.free.length = 0;
    const routes = new Set([this.tracks[UNKNOWN_FLOW]!.route]);
    for (const track of this.tracks.slice(CROWDED_OUT + 1)) {
      if (this.times[track.place * TRACK_TIMES + LAST_SEEN]! < this.idleBeforeNs) {
        this.free.push(track.place);
        continue;
      }
      this.slots[this.slotOf(this.keyOf(track))] = track.place;
      routes.add(track.route);
      if (track.hasMatched) this.noteService(track);
    }
    this.routes.keepOnly(routes);
  }
}

function serviceOf(key: FlowKey): number {
  const hosts = stir(
    stir(protocolOf(key), addressHash(key, FLOW_SOURCE)),
    addressHash(key, FLOW_DESTINATION),
  );
  return stir(hosts, key[FLOW_PORTS]! & 0xffff);
}
