// The kernel's links, IPv4 addresses, routes and policy rules, as rtnetlink tells of them. See rtnetlink(7).
import { readAttributes, readHalf, readText, readWord } from './netlink-socket';

// The message that deletes a thing has the next number, and the one that asks for it the number after.
export const NEW_LINK = 16;
export const NEW_ADDRESS = 20;
export const NEW_ROUTE = 24;
export const NEW_RULE = 32;
export const NEW_SETTINGS = 80;
export const NEW_NEXT_HOP = 104;
export const TO_DELETE = 1;
export const TO_GET = 2;

export const AF_INET = 2;
export const MAIN_TABLE = 254;
export const LOCAL_TABLE = 255;

export const IFF_UP = 1;
const IFF_LOWER_UP = 0x10000;
const IFLA_IFNAME = 3;
export const IFLA_MTU = 4;
const IFLA_MASTER = 10;
export const IFA_LOCAL = 2;
export const RTA_DST = 1;
export const RTA_OIF = 4;
const RTA_GATEWAY = 5;
const RTA_PRIORITY = 6;
const RTA_PREFSRC = 7;
const RTA_METRICS = 8;
const RTA_MULTIPATH = 9;
const RTA_TABLE = 15;
const RTA_VIA = 18;
const RTA_ENCAP = 22;
const RTAX_MTU = 2;
const RTNH_F_DEAD = 1;
const RTM_F_CLONED = 0x200;
const FIB_RULE_INVERT = 2;
const FRA = {
  ...{ destination: 1, source: 2, iif: 3, goto: 4, priority: 6, mark: 10, tunnelId: 12, suppressGroup: 13 },
  ...{ suppressLength: 14, table: 15, markMask: 16, oif: 17, vrf: 19, uids: 20, protocol: 22 },
  ...{ sourcePorts: 23, destinationPorts: 24, dscp: 25, sourceMask: 28, destinationMask: 29, dscpMask: 30 },
} as const;
const NETCONF = { index: 1, forwarding: 2, reversePath: 3 } as const;

// Each at the index of its number.
const ROUTE_TYPES = [
  ...['other', 'unicast', 'local', 'broadcast', 'other', 'other'],
  ...['blackhole', 'unreachable', 'prohibit', 'throw'],
] as const;
const RULE_ACTIONS = [
  'nop',
  'lookup',
  'goto',
  'nop',
  'nop',
  'nop',
  'blackhole',
  'unreachable',
  'prohibit',
] as const;

export interface Link {
  index: number;
  name: string;
  mtu: number;
  up: boolean;
  carrier: boolean;
  /** The index of the bridge, bond or VRF that it belongs to, or 0. */
  master: number;
}

export interface Address {
  index: number;
  address: number;
  length: number;
}

export interface NextHop {
  index: number;
  /** 0 when the destination is on the link. */
  gateway: number;
  weight: number;
  dead: boolean;
}

export interface Route {
  table: number;
  type: 'unicast' | 'local' | 'broadcast' | 'blackhole' | 'unreachable' | 'prohibit' | 'throw' | 'other';
  network: number;
  length: number;
  tos: number;
  metric: number;
  /** 0 for the interface's. */
  mtu: number;
  /** The address that this machine sends from, or 0. */
  source: number;
  hops: NextHop[];
  /** It needs an encapsulation or an IPv6 gateway, or names its next hops only by an id. */
  isExotic: boolean;
}

export interface PortMatch {
  low: number;
  high: number;
  mask: number;
}

export interface Rule {
  priority: number;
  action: (typeof RULE_ACTIONS)[number];
  /** The table to look in, or the priority to go to. */
  target: number;
  inverted: boolean;
  source: Omit<Address, 'index'>;
  destination: Omit<Address, 'index'>;
  inputName: string | undefined;
  tos: number;
  tosMask: number;
  protocol: number;
  sourcePorts: PortMatch | undefined;
  destinationPorts: PortMatch | undefined;
  /** A route with a prefix no longer than this is passed over; -1 for none. */
  suppressLength: number;
  /** It asks for something that an unmarked packet in transit never has. */
  neverMatches: boolean;
  /** What it depends on that only the kernel knows. */
  needs: 'a firewall mark' | 'a VRF' | 'a tunnel id' | 'an interface group' | undefined;
}

/** `index` is -1 for the settings under "all". A notice holds only what changed. */
export interface InterfaceSettings {
  index: number;
  forwarding?: number;
  reversePath?: number;
}

type Attributes = Map<number, Buffer>;
const wordIn = (found: Attributes, type: number, otherwise = 0): number =>
  found.has(type) ? readWord(found.get(type)!) : otherwise;
const addressIn = (found: Attributes, type: number): number => found.get(type)?.readUInt32BE() ?? 0;

export function readLink(body: Buffer): Link | undefined {
  // Bridges tell of their ports in messages of another family.
  if (body[0] !== 0) return undefined;
  const found = readAttributes(body, 16);
  const flags = readWord(body, 8);
  return {
    index: readWord(body, 4),
    name: readText(found.get(IFLA_IFNAME) ?? Buffer.alloc(0)),
    mtu: wordIn(found, IFLA_MTU),
    up: (flags & IFF_UP) !== 0,
    carrier: (flags & IFF_LOWER_UP) !== 0,
    master: wordIn(found, IFLA_MASTER),
  };
}

export function readInterfaceAddress(body: Buffer): Address {
  return {
    index: readWord(body, 4),
    address: addressIn(readAttributes(body, 8), IFA_LOCAL),
    length: body[1]!,
  };
}

export function readSettings(body: Buffer): InterfaceSettings {
  const found = readAttributes(body, 4);
  return {
    index: wordIn(found, NETCONF.index) | 0,
    ...(found.has(NETCONF.forwarding) && { forwarding: wordIn(found, NETCONF.forwarding) }),
    ...(found.has(NETCONF.reversePath) && { reversePath: wordIn(found, NETCONF.reversePath) }),
  };
}

export function readRoute(body: Buffer, { cached = false } = {}): Route | undefined {
  const flags = readWord(body, 8);
  if (body[0] !== AF_INET || (flags & RTM_F_CLONED && !cached)) return undefined;
  const found = readAttributes(body, 12);
  const hops: NextHop[] = [];
  let isExotic = false;
  const addHop = (index: number, weight: number, hopFlags: number, own: Attributes): void => {
    hops.push({ index, gateway: addressIn(own, RTA_GATEWAY), weight, dead: (hopFlags & RTNH_F_DEAD) !== 0 });
    isExotic ||= own.has(RTA_VIA) || own.has(RTA_ENCAP);
  };
  if (found.has(RTA_OIF)) addHop(wordIn(found, RTA_OIF), 1, flags, found);
  for (let rest = found.get(RTA_MULTIPATH); rest && rest.length >= 8; rest = rest.subarray(readHalf(rest)))
    addHop(readWord(rest, 4), rest[3]! + 1, rest[2]!, readAttributes(rest.subarray(8, readHalf(rest))));
  const type = ROUTE_TYPES[body[7]!] ?? 'other';
  return {
    table: wordIn(found, RTA_TABLE, body[4]),
    type,
    network: addressIn(found, RTA_DST),
    length: body[1]!,
    tos: body[3]!,
    metric: wordIn(found, RTA_PRIORITY),
    mtu: found.has(RTA_METRICS) ? wordIn(readAttributes(found.get(RTA_METRICS)!), RTAX_MTU) : 0,
    source: addressIn(found, RTA_PREFSRC),
    hops,
    isExotic: type === 'unicast' && (hops.length === 0 || isExotic),
  };
}

function needsOf(found: Attributes): Rule['needs'] {
  if (wordIn(found, FRA.markMask) !== 0) return 'a firewall mark';
  if (found.has(FRA.vrf)) return 'a VRF';
  if (found.has(FRA.tunnelId)) return 'a tunnel id';
  return (wordIn(found, FRA.suppressGroup, -1) | 0) === -1 ? undefined : 'an interface group';
}

export function readRule(body: Buffer): Rule | undefined {
  if (body[0] !== AF_INET) return undefined;
  const found = readAttributes(body, 12);
  const action = RULE_ACTIONS[body[7]!] ?? 'nop';
  const ports = (range?: Buffer, mask?: Buffer): PortMatch | undefined =>
    range && { low: readHalf(range), high: readHalf(range, 2), mask: mask ? readHalf(mask) : 0xffff };
  const dscp = found.get(FRA.dscp)?.[0];
  const tosMask = body[3] === 0 ? 0 : 0x1c;
  return {
    priority: wordIn(found, FRA.priority),
    action,
    target: action === 'goto' ? wordIn(found, FRA.goto) : wordIn(found, FRA.table, body[4]),
    inverted: (readWord(body, 8) & FIB_RULE_INVERT) !== 0,
    source: { address: addressIn(found, FRA.source), length: body[2]! },
    destination: { address: addressIn(found, FRA.destination), length: body[1]! },
    inputName: found.has(FRA.iif) ? readText(found.get(FRA.iif)!) : undefined,
    tos: dscp === undefined ? body[3]! : dscp << 2,
    tosMask: dscp === undefined ? tosMask : (found.get(FRA.dscpMask)?.[0] ?? 0x3f) << 2,
    protocol: found.get(FRA.protocol)?.[0] ?? 0,
    sourcePorts: ports(found.get(FRA.sourcePorts), found.get(FRA.sourceMask)),
    destinationPorts: ports(found.get(FRA.destinationPorts), found.get(FRA.destinationMask)),
    suppressLength: wordIn(found, FRA.suppressLength, -1) | 0,
    // To the kernel, a packet in transit belongs to user 0.
    neverMatches:
      (wordIn(found, FRA.mark) & wordIn(found, FRA.markMask)) !== 0 ||
      wordIn(found, FRA.uids) !== 0 ||
      [FRA.oif, FRA.vrf, FRA.tunnelId].some((type) => found.has(type)),
    needs: needsOf(found),
  };
}
