// Filters and queue selection. A probe is classed by its faux fields, so that it shares the fate of the flow it mimics.
import { WITH_IPMP_1998 } from '../settings';
import {
  CONFIG_PROTOCOL_1998,
  CONFIG_PROTOCOL_2003,
  CONFIG_RULES,
  CONFIG_RULE_COUNT,
  RULE_ACTION,
  RULE_CLASS,
  RULE_DESTINATION,
  RULE_DESTINATION_PORTS,
  RULE_SOURCE,
  RULE_SOURCE_PORTS,
  RULE_WORDS,
} from '../wire/config';
import { IPMP98_HEADER_END, IPMP98_QUEUE_TYPE, IPMP98_TYPE, TYPE98_ECHO_REQUEST } from '../wire/ipmp1998';
import { IPMP_FAUX_PROTOCOL, IPMP_HEADER_END, IPMP_OPTIONS, TYPE_NOT_ECHO_BITS } from '../wire/ipmp2003';
import {
  IP_DESTINATION,
  IP_FRAGMENT,
  IP_FRAGMENT_OFFSET,
  IP_PLAIN_HEADER,
  IP_PROTOCOL,
  IP_SOURCE,
  IP_TOS,
  IP_VERSION_IHL,
  PROTOCOL_TCP,
  PROTOCOL_UDP,
} from '../wire/ipv4';
import { STATE_LENGTH, config, packet, state } from './buffers';
import { headerBytes, word } from './words';

export function inPrefix(at: number, high: number, low: number): boolean {
  return (low & config[at + 3]!) === config[at + 1] && (high & config[at + 2]!) === config[at];
}

function inRange(at: number, value: number): boolean {
  return value >= config[at]! && value <= config[at + 1]!;
}

/** Whether `packet` matches the rule at `at`. Its ports are at `portsAt`, or count as 0 when that is 0. */
export function matchesRule(at: number, protocol: number, portsAt: number): boolean {
  return (
    (((packet[IP_TOS]! << 8) | protocol) & config[at + RULE_CLASS + 1]!) === config[at + RULE_CLASS] &&
    inPrefix(at + RULE_SOURCE, word(IP_SOURCE), word(IP_SOURCE + 2)) &&
    inPrefix(at + RULE_DESTINATION, word(IP_DESTINATION), word(IP_DESTINATION + 2)) &&
    inRange(at + RULE_SOURCE_PORTS, portsAt === 0 ? 0 : word(portsAt)) &&
    inRange(at + RULE_DESTINATION_PORTS, portsAt === 0 ? 0 : word(portsAt + 2))
  );
}

/** Where the TCP or UDP ports of `packet` are, or 0 when it shows none. */
export function transportPortsAt(): number {
  const protocol = packet[IP_PROTOCOL]!;
  const at = headerBytes();
  if (protocol !== PROTOCOL_TCP && protocol !== PROTOCOL_UDP) return 0;
  return (word(IP_FRAGMENT) & IP_FRAGMENT_OFFSET) === 0 && at + 4 <= state[STATE_LENGTH]! ? at : 0;
}

/** The action of the first rule that matches; queue 0 when none does. */
export function ruleAction(): number {
  const rules = config[CONFIG_RULE_COUNT]!;
  if (rules === 0) return 0;
  const length = state[STATE_LENGTH]!;
  let protocol = packet[IP_PROTOCOL]!;
  let portsAt = transportPortsAt();
  if (packet[IP_VERSION_IHL] === IP_PLAIN_HEADER && (word(IP_FRAGMENT) & IP_FRAGMENT_OFFSET) === 0) {
    if (protocol === config[CONFIG_PROTOCOL_2003]) {
      if (length >= IPMP_HEADER_END && ((packet[IPMP_OPTIONS]! >> 4) & TYPE_NOT_ECHO_BITS) === 0) {
        protocol = packet[IPMP_FAUX_PROTOCOL]!;
        portsAt = headerBytes();
      }
    } else if (WITH_IPMP_1998 && protocol === config[CONFIG_PROTOCOL_1998]) {
      if (length >= IPMP98_HEADER_END && packet[IPMP98_TYPE]! <= TYPE98_ECHO_REQUEST) {
        protocol = packet[IPMP98_QUEUE_TYPE]!;
      }
    }
  }
  for (let rule = 0; rule < rules; rule++) {
    const at = CONFIG_RULES + (rule & 7) * RULE_WORDS;
    if (matchesRule(at, protocol, portsAt)) return config[at + RULE_ACTION]!;
  }
  return 0;
}
