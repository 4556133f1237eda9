// Turns a board's settings into the body of a configure message.
import * as layout from '../../../firmware/wire/config';
import { MESSAGE_CONFIGURE } from '../../../firmware/wire/control';
import { extensionBytes, portOf } from './board-settings';
import type { BoardSettings, PortSettings, Route } from './board-settings';
import type { Match } from '../../base/config/match';
import { ADDRESS_TYPES, LOCATIONS, TIMESTAMP_TYPES } from '../messages/dialect';
import type { AddressType, Protocols } from '../messages/dialect';
import { addressToNumber, parsePrefix } from '../../base/net/ipv4';
import { samplingLimit } from '../../base/config/sampling';
import type { PulseRole } from './pulse-setting';
import { sealMessage, wordsToBytes } from './messages';

/** What a board's settings mean depends on these too. */
export interface Network {
  proxy?: string | undefined;
  /** The proxy is somewhere on the network, and not at the other end of the control link. */
  proxyIsRouted?: boolean;
  protocols: Protocols;
}

function halves(value: number): [number, number] {
  return [value >>> 16, value & 0xffff];
}

function prefixWords(text = '0.0.0.0/0'): number[] {
  const { network, mask } = parsePrefix(text)!;
  return [...halves(network), ...halves(mask)];
}

export function addressTypeOf(port: PortSettings, network: Network): AddressType {
  return port.addressType ?? (network.proxy === undefined ? 'interface' : 'proxy');
}

function writePort(words: Uint16Array, port: PortSettings, network: Network, packetBytes: number): void {
  const { address, mask, length } = parsePrefix(port.address)!;
  const addressType = addressTypeOf(port, network);
  const extensions = extensionBytes(port.extensions);
  words.set(halves(address), layout.PORT_ADDRESS);
  words.set(halves(mask), layout.PORT_MASK);
  // A /31 or /32 has no broadcast address (RFC 3021).
  if (length < 31) words.set(halves(address | ~mask), layout.PORT_BROADCAST);
  words[layout.PORT_MTU] = port.mtu ?? packetBytes;
  words[layout.PORT_STAMPS] = port.stamps.reduce((bits, name) => bits | (1 << LOCATIONS.indexOf(name)), 0);
  words[layout.PORT_ADDRESS_TYPE] = ADDRESS_TYPES.indexOf(addressType);
  words[layout.PORT_TUNNEL] = Number(port.tunnel);
  words.set(halves(addressType === 'opaque' ? port.opaqueId! : address), layout.PORT_RECORD_ADDRESS);
  words[layout.PORT_EXTENSION_LENGTH] = extensions.length / 4;
  for (let at = 0; at < extensions.length; at += 2)
    words[layout.PORT_EXTENSIONS + at / 2] = extensions.readUInt16BE(at);
}

function routeTable(board: BoardSettings, { proxy, proxyIsRouted }: Network): Route[] {
  const connected = board.ports.map(({ address }, port) => ({ to: address, port }));
  const toProxy = proxy === undefined || proxyIsRouted ? [] : [{ to: proxy, port: 'host' as const }];
  // The sort is stable, so among prefixes of one length the user's own routes win.
  return [...board.routes, ...connected, ...toProxy].sort(
    (a, b) => parsePrefix(b.to)!.length - parsePrefix(a.to)!.length,
  );
}

function writeMatch(words: Uint16Array, match: Match): void {
  const range = (ports: Match['sourcePort'] = [0, 0xffff]): number[] =>
    Array.isArray(ports) ? ports : [ports, ports];
  words.set(prefixWords(match.source), layout.RULE_SOURCE);
  words.set(prefixWords(match.destination), layout.RULE_DESTINATION);
  words[layout.RULE_CLASS] = ((match.dscp ?? 0) << 10) | (match.protocol ?? 0);
  words[layout.RULE_CLASS + 1] =
    (match.dscp === undefined ? 0 : 0xfc00) | (match.protocol === undefined ? 0 : 0xff);
  words.set(range(match.sourcePort), layout.RULE_SOURCE_PORTS);
  words.set(range(match.destinationPort), layout.RULE_DESTINATION_PORTS);
}

type Settings = BoardSettings & { pulse?: PulseRole | undefined };

function configTable(board: Settings, network: Network, packetBytes: number): Uint16Array {
  const table = new Uint16Array(layout.CONFIG_WORDS);
  const routes = routeTable(board, network);
  table[layout.CONFIG_PORT_COUNT] = board.ports.length;
  table[layout.CONFIG_ROUTE_COUNT] = routes.length;
  table[layout.CONFIG_RULE_COUNT] = board.rules.length;
  table[layout.CONFIG_PROTOCOL_2003] = network.protocols['2003'];
  table[layout.CONFIG_PROTOCOL_1998] = network.protocols['1998'];
  table[layout.CONFIG_FLAGS] =
    (board.errorReturn ? layout.FLAG_ERROR_RETURN : 0) | (board.fastPath ? layout.FLAG_FAST_PATH : 0);
  table[layout.CONFIG_TIMESTAMP_TYPE] = TIMESTAMP_TYPES.indexOf(board.timestampType);
  table[layout.CONFIG_ICMP_PER_SECOND] = board.icmpPerSecond;
  table[layout.CONFIG_HOST_PER_SECOND] = board.toHostPerSecond;
  table.set(halves(addressToNumber(network.proxy ?? '0.0.0.0')), layout.CONFIG_PROXY);
  const { reflector, meter } = board;
  table[layout.CONFIG_REFLECT_PORT] = reflector?.port ?? 0;
  table[layout.CONFIG_REFLECT_PER_SECOND] = reflector?.perSecond ?? 0;
  table[layout.CONFIG_UDP_PORT] = board.udp?.port ?? 0;
  if (meter) {
    table[layout.CONFIG_METER_PORTS] = meter.ports.reduce((bits, port) => bits | (1 << port), 0);
    table[layout.CONFIG_METER_PAYLOAD] = meter.payloadBytes;
    table[layout.CONFIG_METER_SAMPLING] = samplingLimit(meter.sampleOneIn);
    writeMatch(table.subarray(layout.CONFIG_METER_RULE), meter.filter);
  }
  if (board.pulse)
    table[layout.CONFIG_PULSE] = board.pulse === 'drive' ? layout.PULSE_DRIVE : layout.PULSE_LISTEN;
  board.ports.forEach((port, i) => {
    writePort(table.subarray(layout.CONFIG_PORTS + i * layout.PORT_WORDS), port, network, packetBytes);
  });
  routes.forEach((route, i) => {
    const words = table.subarray(layout.CONFIG_ROUTES + i * layout.ROUTE_WORDS);
    const port = portOf(route, board.ports);
    words.set(prefixWords(route.to), layout.ROUTE_PREFIX);
    words[layout.ROUTE_PORT] = port === 'host' ? layout.HOST_PORT : port;
    words.set(halves(addressToNumber(route.via ?? '0.0.0.0')), layout.ROUTE_GATEWAY);
  });
  board.rules.forEach((rule, i) => {
    const words = table.subarray(layout.CONFIG_RULES + i * layout.RULE_WORDS);
    writeMatch(words, rule);
    words[layout.RULE_ACTION] = rule.drop ? layout.ACTION_DROP : rule.queue;
  });
  return table;
}

/** `packetBytes` is the largest packet that the board's firmware takes. */
export function boardImage(board: Settings, network: Network, packetBytes: number): Buffer {
  const table = configTable(board, network, packetBytes);
  const words = [layout.CONFIG_FORMAT];
  for (let start = 0; start < table.length; start++) {
    if (table[start] === 0) continue;
    let end = start + 1;
    // A new run costs two words, so up to two zeros are cheaper sent.
    while (table.subarray(end, end + 3).some((word) => word !== 0)) end++;
    words.push(start, end - start, ...table.subarray(start, end));
    start = end;
  }
  return wordsToBytes(words);
}

/** The record that a board's store holds once it has this configuration. */
export function storedConfiguration(board: BoardSettings, network: Network, packetBytes: number): Buffer {
  return sealMessage(MESSAGE_CONFIGURE, 0, boardImage(board, network, packetBytes));
}
