import { WITH_RULES } from '../settings';
import {
  ACTION_DROP,
  CONFIG_HOST_PER_SECOND,
  CONFIG_PORTS,
  CONFIG_PORT_COUNT,
  CONFIG_ROUTES,
  CONFIG_ROUTE_COUNT,
  HOST_PORT,
  MAX_ROUTES,
  PORT_MTU,
  PORT_WORDS,
  ROUTE_GATEWAY,
  ROUTE_PORT,
  ROUTE_PREFIX,
  ROUTE_WORDS,
} from '../wire/config';
import { HOST_AWAY_SECONDS } from '../wire/control';
import {
  COUNT_PASSED_TO_HOST,
  DROP_FILTERED,
  DROP_HOST_AWAY,
  DROP_HOST_LIMITED,
  DROP_NO_ROUTE,
  DROP_TOO_BIG,
  PORT_COUNTERS,
  PORT_OUT_PACKETS,
} from '../wire/counters';
import { IP_DESTINATION, IP_SAFE_BYTES } from '../wire/ipv4';
import {
  STATE_HOST_HEARD,
  STATE_HOST_HEARD_AT,
  STATE_HOST_LIMIT,
  STATE_LENGTH,
  STATE_OUT_PORT,
  STATE_QUEUE,
  config,
  nextHop,
  state,
  time,
} from './buffers';
import { count, countTraffic, drop, withinLimit } from './count';
import { inPrefix, ruleAction } from './rules';
import { DROP, PASS_TO_HOST, SEND } from './verdict';
import { least, word } from './words';

export const NO_PORT = -1;

/** Where a port's settings start in `config`. */
export function portAt(port: number): number {
  return CONFIG_PORTS + (port & 3) * PORT_WORDS;
}

/** The port towards an address, or NO_PORT. Sets `nextHop`. */
export function lookUpRoute(high: number, low: number): number {
  const end = CONFIG_ROUTES + least(config[CONFIG_ROUTE_COUNT]!, MAX_ROUTES) * ROUTE_WORDS;
  for (let at = CONFIG_ROUTES; at < end; at += ROUTE_WORDS) {
    if (!inPrefix(at + ROUTE_PREFIX, high, low)) continue;
    const port = config[at + ROUTE_PORT]!;
    if (config[at + ROUTE_GATEWAY] !== 0) {
      high = config[at + ROUTE_GATEWAY]!;
      low = config[at + ROUTE_GATEWAY + 1]!;
    }
    nextHop[0] = high;
    nextHop[1] = low;
    return port === HOST_PORT || port < config[CONFIG_PORT_COUNT]! ? port & 7 : NO_PORT;
  }
  return NO_PORT;
}

export function mtuOf(port: number): number {
  return port === HOST_PORT ? IP_SAFE_BYTES : config[portAt(port) + PORT_MTU]!;
}

/** Applies the rules to `packet`: picks its queue, or counts it as filtered. */
export function passesRules(): boolean {
  if (!WITH_RULES) return true;
  const action = ruleAction();
  state[STATE_QUEUE] = action;
  if (action < ACTION_DROP) return true;
  count(DROP_FILTERED);
  return false;
}

export function passToHost(): number {
  if (state[STATE_LENGTH]! > IP_SAFE_BYTES) return drop(DROP_TOO_BIG);
  // Writing to a USB port that nobody reads can block, and the board must go on forwarding.
  if (((time[1]! - state[STATE_HOST_HEARD_AT]! + 1) & 0xffff) > HOST_AWAY_SECONDS + 1)
    state[STATE_HOST_HEARD] = 0;
  if (state[STATE_HOST_HEARD] === 0) return drop(DROP_HOST_AWAY);
  if (!withinLimit(STATE_HOST_LIMIT, config[CONFIG_HOST_PER_SECOND]!)) return drop(DROP_HOST_LIMITED);
  count(COUNT_PASSED_TO_HOST);
  return PASS_TO_HOST;
}

/** @inline */
export function sendOn(port: number): number {
  if (port === HOST_PORT) return passToHost();
  state[STATE_OUT_PORT] = port;
  countTraffic((port & 3) * PORT_COUNTERS + PORT_OUT_PACKETS, state[STATE_LENGTH]!);
  return SEND;
}

/** Routes a packet that starts at this board. Its TTL stays, and no ICMP error is made about it. */
export function sendOwn(): number {
  if (!passesRules()) return DROP;
  const port = lookUpRoute(word(IP_DESTINATION), word(IP_DESTINATION + 2));
  if (port === NO_PORT) return drop(DROP_NO_ROUTE);
  if (state[STATE_LENGTH]! > mtuOf(port)) return drop(DROP_TOO_BIG);
  return sendOn(port);
}
