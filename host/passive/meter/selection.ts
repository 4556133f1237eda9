// Which packets are measured: a filter on their flow, then a sample by their hash.
import type { Match } from '../../base/config/match';
import { HopstampError } from '../../base/errors';
import { addressBytes, addressText } from '../../base/net/address-text';
import { FLOW_DESTINATION, FLOW_PORTS, FLOW_SOURCE, dscpOf, protocolOf, versionOf } from './flow';
import type { FlowKey } from './flow';

/** As a board's, but its prefixes may be IPv6 too. */
export type Filter = Match;
type FlowTest = (flow: FlowKey) => boolean;

function prefixOf(text: string): { network: Buffer; mask: Buffer; bits: number } {
  const [, host = '', digits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = addressBytes(host);
  const bits = Number(digits ?? 8 * (address?.length ?? 0));
  if (!address || bits > 8 * address.length)
    throw new HopstampError(`${text} is not a prefix; use a form such as 10.0.0.0/24 or 2001:db8::/32`);
  const mask = Buffer.from(address.map((_, i) => 0xff00 >> Math.max(0, Math.min(8, bits - 8 * i))));
  return { network: Buffer.from(address.map((byte, i) => byte & mask[i]!)), mask, bits };
}

function prefixTest(text: string, at: number): FlowTest {
  const { network, mask } = prefixOf(text);
  const wordsOf = (bytes: Buffer): number[] =>
    Array.from({ length: bytes.length / 4 }, (_, i) => bytes.readInt32BE(4 * i));
  const [words, masks] = [wordsOf(network), wordsOf(mask)];
  const version = words.length === 1 ? 4 : 6;
  return (flow) =>
    versionOf(flow) === version && words.every((word, i) => (flow[at + i]! & masks[i]!) === word);
}

function portTest(ports: number | [number, number], shift: number): FlowTest {
  const [low, high] = typeof ports === 'number' ? [ports, ports] : ports;
  return (flow) => {
    const port = (flow[FLOW_PORTS]! >>> shift) & 0xffff;
    return port >= low && port <= high;
  };
}

/** Undefined for a filter that passes everything. */
export function compileFilter(filter: Filter): FlowTest | undefined {
  const { source, destination, protocol, dscp, sourcePort, destinationPort } = filter;
  const tests: FlowTest[] = [];
  if (protocol !== undefined) tests.push((flow) => protocolOf(flow) === protocol);
  if (dscp !== undefined) tests.push((flow) => dscpOf(flow) === dscp);
  if (source !== undefined) tests.push(prefixTest(source, FLOW_SOURCE));
  if (destination !== undefined) tests.push(prefixTest(destination, FLOW_DESTINATION));
  if (sourcePort !== undefined) tests.push(portTest(sourcePort, 16));
  if (destinationPort !== undefined) tests.push(portTest(destinationPort, 0));
  return tests.length > 0 ? (flow) => tests.every((test) => test(flow)) : undefined;
}

/** The same words however the filter was spelt, so that two meters' filters can be compared. */
export function filterText(filter: Filter): string {
  const prefix = (text: string | undefined): string | undefined => {
    const found = text === undefined ? undefined : prefixOf(text);
    return found && `${addressText(found.network)}/${found.bits}`;
  };
  const range = (ports: Filter['sourcePort']): string | number | undefined =>
    Array.isArray(ports) ? [...new Set(ports)].join('-') : ports;
  return Object.entries({
    source: prefix(filter.source),
    destination: prefix(filter.destination),
    protocol: filter.protocol,
    'source port': range(filter.sourcePort),
    'destination port': range(filter.destinationPort),
    dscp: filter.dscp,
  })
    .flatMap(([name, value]) => (value === undefined ? [] : [`${name} ${value}`]))
    .join(', ');
}
