// A flow's properties as a few integers, which can be hashed and compared without allocating.
import { addressText, hostAndPort } from '../../base/net/address-text';

/** Each address has four words; IPv4 uses the first. */
export const FLOW_SOURCE = 0;
export const FLOW_DESTINATION = 4;
/** The source port in the high half. Zero when the packet shows none. */
export const FLOW_PORTS = 8;
/** See `flowKind`. Zero when the flow is not known. */
export const FLOW_KIND = 9;
export const FLOW_WORDS = 10;

export type FlowKey = Int32Array;

export const newFlowKey = (): FlowKey => new Int32Array(FLOW_WORDS);

/** The ECN bits are left out, since they vary within a flow. */
export const flowKind = (version: number, protocol: number, tos: number): number =>
  (version << 16) | (protocol << 8) | (tos & 0xfc);
export const versionOf = (key: FlowKey): number => key[FLOW_KIND]! >> 16;
export const protocolOf = (key: FlowKey): number => (key[FLOW_KIND]! >> 8) & 255;
export const dscpOf = (key: FlowKey): number => (key[FLOW_KIND]! & 255) >> 2;

/** Reads a source address of `bytes` bytes, and the destination that follows it. Set the kind afterwards. */
export function setAddresses(key: FlowKey, view: DataView, at: number, bytes: number): void {
  key[FLOW_SOURCE] = view.getInt32(at);
  key[FLOW_DESTINATION] = view.getInt32(at + bytes);
  if (bytes === 4 && versionOf(key) === 4) return;
  for (let i = 1; i < 4; i++) {
    key[FLOW_SOURCE + i] = bytes > 4 ? view.getInt32(at + 4 * i) : 0;
    key[FLOW_DESTINATION + i] = bytes > 4 ? view.getInt32(at + bytes + 4 * i) : 0;
  }
}

/** One step of a 32-bit hash. */
export function stir(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** `at` is FLOW_SOURCE or FLOW_DESTINATION. An IPv4 address is its own hash. */
export function addressHash(key: FlowKey, at: number): number {
  const first = key[at]!;
  return versionOf(key) === 4
    ? first
    : stir(stir(stir(stir(6, first), key[at + 1]!), key[at + 2]!), key[at + 3]!);
}

/** Of all but the DSCP, which a router may rewrite. It is 0 only for a flow that is not known. */
export function flowHash(key: FlowKey): number {
  const kind = key[FLOW_KIND]! >> 8;
  if (kind === 0) return 0;
  const hosts = stir(stir(kind, addressHash(key, FLOW_SOURCE)), addressHash(key, FLOW_DESTINATION));
  return stir(hosts, key[FLOW_PORTS]!) || 1;
}

/** The flow of the replies. */
export function reversed(key: FlowKey): FlowKey {
  const opposite = key.slice();
  opposite.set(key.subarray(FLOW_DESTINATION, FLOW_PORTS), FLOW_SOURCE);
  opposite.set(key.subarray(FLOW_SOURCE, FLOW_DESTINATION), FLOW_DESTINATION);
  opposite[FLOW_PORTS] = (key[FLOW_PORTS]! << 16) | (key[FLOW_PORTS]! >>> 16);
  return opposite;
}

function isLinkLocalAt(key: FlowKey, at: number): boolean {
  const word = key[at]!;
  // 169.254/16, 127/8, 224.0.0/24, broadcast, and no address.
  if (versionOf(key) === 4)
    return (
      word >>> 16 === 0xa9fe || word >>> 24 === 127 || word >>> 8 === 0xe00000 || word === -1 || word === 0
    );
  // fe80::/10, multicast of interface or link scope, ::1 and ::.
  const isNearMulticast = word >>> 24 === 0xff && ((word >>> 16) & 15) <= 2;
  return (
    word >>> 22 === 0x3fa ||
    isNearMulticast ||
    (word | key[at + 1]! | key[at + 2]! | (key[at + 3]! >>> 1)) === 0
  );
}

/** Whether no router would forward it. */
export function isLinkLocal(key: FlowKey): boolean {
  return versionOf(key) !== 0 && (isLinkLocalAt(key, FLOW_SOURCE) || isLinkLocalAt(key, FLOW_DESTINATION));
}

export interface Flow {
  source: string;
  destination: string;
  protocol: number;
  sourcePort: number;
  destinationPort: number;
  dscp: number;
}

export function describeFlow(key: FlowKey): Flow | null {
  if (versionOf(key) === 0) return null;
  const address = (at: number): string => {
    const bytes = Buffer.alloc(versionOf(key) === 4 ? 4 : 16);
    for (let i = 0; 4 * i < bytes.length; i++) bytes.writeInt32BE(key[at + i]!, 4 * i);
    return addressText(bytes);
  };
  return {
    source: address(FLOW_SOURCE),
    destination: address(FLOW_DESTINATION),
    protocol: protocolOf(key),
    sourcePort: key[FLOW_PORTS]! >>> 16,
    destinationPort: key[FLOW_PORTS]! & 0xffff,
    dscp: dscpOf(key),
  };
}

export const PROTOCOL_NUMBERS: Readonly<Record<string, number>> = {
  icmp: 1,
  tcp: 6,
  udp: 17,
  gre: 47,
  esp: 50,
  icmp6: 58,
  sctp: 132,
};

export function flowText(flow: Flow): string {
  const name = Object.keys(PROTOCOL_NUMBERS).find((each) => PROTOCOL_NUMBERS[each] === flow.protocol);
  const end = (address: string, port: number): string =>
    flow.sourcePort + flow.destinationPort > 0 ? hostAndPort(address, port) : address;
  const ends = `${end(flow.source, flow.sourcePort)} > ${end(flow.destination, flow.destinationPort)}`;
  return `${name ?? `protocol ${flow.protocol}`} ${ends}${flow.dscp > 0 ? ` dscp ${flow.dscp}` : ''}`;
}

function sameFlow(a: FlowKey, b: FlowKey): boolean {
  for (let i = 0; i < FLOW_WORDS; i++) if (a[i] !== b[i]) return false;
  return true;
}

export class FlowMap<Entry extends { key: FlowKey }> {
  private readonly buckets = new Map<number, Entry[]>();

  get(key: FlowKey, hash = flowHash(key)): Entry | undefined {
    const bucket = this.buckets.get(hash);
    if (bucket) for (const entry of bucket) if (sameFlow(entry.key, key)) return entry;
    return undefined;
  }

  add(entry: Entry): void {
    const hash = flowHash(entry.key);
    this.buckets.set(hash, [entry].concat(this.buckets.get(hash) ?? []));
  }

  delete(entry: Entry): void {
    const hash = flowHash(entry.key);
    const others = this.buckets.get(hash)!.filter((each) => each !== entry);
    if (others.length > 0) this.buckets.set(hash, others);
    else this.buckets.delete(hash);
  }
}
