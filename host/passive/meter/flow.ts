// A flow's properties as a few integers, which can be hashed and compared without allocating.
import { addressText, hostAndPort } from '../../base/net/address-text';

/** Each address has four words; IPv4 uses the first. */
export const FLOW_SOURCE = 0;
export const FLOW_DESTINATION = 4;
/** The source port in the high half. Zero when the packet shows none. */
export const FLOW_PORTS = 8;
/** See `flowKind`. Zero when the flow is not known. */
export const FLOW_KIND = 9;
const FLOW_WORDS = 10;

export type FlowKey = Int32Array;

export const newFlowKey = (): FlowKey => new Int32Array(FLOW_WORDS);

/** The ECN bits are left out, since they vary within a flow. */
export const flowKind = (version: number, protocol: number, tos: number): number =>
  (version << 16) | (protocol << 8) | (tos & 0xfc);
export const versionOf = (key: FlowKey): number => key[FLOW_KIND]! >> 16;
export const protocolOf = (key: FlowKey): number => (key[FLOW_KIND]! >> 8) & 255;
export const dscpOf = (key: FlowKey): number => (key[FLOW_KIND]! & 255) >> 2;

/** Reads a source address of `bytes` bytes, and the destination that follows it. */
export function setAddresses(key: FlowKey, view: DataView, at: number, bytes: number): void {
  for (let i = 0; i < 4; i++) {
    key[FLOW_SOURCE + i] = 4 * i < bytes ? view.getInt32(at + 4 * i) : 0;
    key[FLOW_DESTINATION + i] = 4 * i < bytes ? view.getInt32(at + bytes + 4 * i) : 0;
  }
}

/** Of all but the DSCP, which a router may rewrite. It is 0 only for a flow that is not known. */
export function flowHash(key: FlowKey): number {
  let hash = key[FLOW_KIND]! >> 8;
  if (hash === 0) return 0;
  for (let i = 0; i < FLOW_KIND; i++) {
    hash = Math.imul(hash ^ key[i]!, 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash || 1;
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
