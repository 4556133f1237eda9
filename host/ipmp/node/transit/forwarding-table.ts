// Chooses a packet's route as the kernel would: by the policy rules in order, then the longest prefix and the lowest metric.
import type { RouteNotice } from '../../../../hal/linux/kernel-network';
import { LOCAL_TABLE } from '../../../../hal/linux/routing';
import type { NextHop, PortMatch, Route, Rule } from '../../../../hal/linux/routing';

/** What a route may depend on. The ports are 0 where the packet shows none. */
export interface Flow {
  inputName: string;
  source: number;
  destination: number;
  tos: number;
  protocol: number;
  sourcePort: number;
  destinationPort: number;
}

export type Refusal = 'blackhole' | 'unreachable' | 'prohibit' | 'none';

const ROUTED_TOS_BITS = 0x1c;

const networkOf = (address: number, length: number): number => (length === 0 ? 0 : address >> (32 - length));
const holds = ({ address, length }: Rule['source'], other: number): boolean =>
  networkOf(address, length) === networkOf(other, length);

function hasPort(match: PortMatch | undefined, port: number): boolean {
  if (!match) return true;
  return match.low === match.high
    ? ((port ^ match.low) & match.mask) === 0
    : port >= match.low && port <= match.high;
}

function matches(rule: Rule, flow: Flow): boolean {
  const all =
    !rule.neverMatches &&
    holds(rule.source, flow.source) &&
    holds(rule.destination, flow.destination) &&
    (rule.inputName === undefined || rule.inputName === flow.inputName) &&
    ((rule.tos ^ flow.tos) & rule.tosMask) === 0 &&
    (rule.protocol === 0 || rule.protocol === flow.protocol) &&
    hasPort(rule.sourcePorts, flow.sourcePort) &&
    hasPort(rule.destinationPorts, flow.destinationPort);
  return all !== rule.inverted;
}

const identityOf = ({ type, tos, metric, mtu, source, hops }: Route): string =>
  [
    type,
    tos,
    metric,
    mtu,
    source,
    ...hops.map(({ index, gateway, weight }) => [index, gateway, weight]),
  ].join();
/** Below 0 when the kernel prefers `a`. */
const compare = (a: Route, b: Route): number => b.tos - a.tos || a.metric - b.metric;

class Table {
  /** By prefix length, then by network. Each list is in order of preference. */
  private readonly routes = new Map<number, Map<number, Route[]>>();
  private longestFirst: number[] = [];

  apply({ route, how }: Omit<RouteNotice, 'kind'>): void {
    let networks = this.routes.get(route.length);
    if (!networks) {
      this.routes.set(route.length, (networks = new Map<number, Route[]>()));
      this.longestFirst = [...this.routes.keys()].sort((a, b) => b - a);
    }
    const key = networkOf(route.network, route.length);
    const list = networks.get(key) ?? [];
    // A notice may repeat what was read with the whole table.
    const same = list.findIndex((each) => identityOf(each) === identityOf(route));
    if (how === 'delete') list.splice(same, same < 0 ? 0 : 1);
    else if (same >= 0) list[same] = route;
    else {
      const place = list.filter((each) => compare(each, route) < (how === 'append' ? 1 : 0)).length;
      const replaces = how === 'replace' && place < list.length && compare(list[place]!, route) === 0;
      list.splice(place, replaces ? 1 : 0, route);
    }
    if (list.length > 0) networks.set(key, list);
    else networks.delete(key);
  }

  lookUp({ destination, tos }: Flow, isUsable: (hop: NextHop) => boolean): Route | undefined {
    for (const length of this.longestFirst) {
      for (const route of this.routes.get(length)!.get(networkOf(destination, length)) ?? []) {
        if (route.tos !== 0 && ((route.tos ^ tos) & ROUTED_TOS_BITS) !== 0) continue;
        if (route.type !== 'unicast' || route.hops.length === 0 || route.hops.some(isUsable)) return route;
      }
    }
    return undefined;
  }
}

function mix(hash: number, value: number): number {
  const mixed = Math.imul(hash ^ value, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) ^ (mixed >>> 13);
}

export class ForwardingTable {
  private readonly tables = new Map<number, Table>();

  /** `routes` come in order of preference. One with no usable next hop is passed over. */
  constructor(
    public rules: readonly Rule[],
    routes: readonly Route[],
    private readonly isUsable: (hop: NextHop) => boolean,
  ) {
    for (const route of routes) this.apply({ route, how: 'append' });
  }

  apply(change: Omit<RouteNotice, 'kind'>): void {
    const table = this.tables.get(change.route.table) ?? new Table();
    this.tables.set(change.route.table, table);
    table.apply(change);
  }

  /** Whether the kernel takes the packet for this machine, whatever the rules say of other addresses. */
  isLocal(flow: Flow): boolean {
    const type = this.tables.get(LOCAL_TABLE)?.lookUp(flow, this.isUsable)?.type;
    return type === 'local' || type === 'broadcast';
  }

  lookUp(flow: Flow): Route | Refusal {
    let skipTo = 0;
    for (const rule of this.rules) {
      if (rule.priority < skipTo || rule.action === 'nop' || !matches(rule, flow)) continue;
      if (rule.action === 'goto') {
        if (this.rules.some(({ priority }) => priority === rule.target)) skipTo = rule.target;
      } else if (rule.action === 'lookup') {
        const route = this.tables.get(rule.target)?.lookUp(flow, this.isUsable);
        if (!route || route.type === 'throw') continue;
        if (route.type === 'blackhole' || route.type === 'unreachable' || route.type === 'prohibit')
          return route.type;
        if (route.length > rule.suppressLength) return route;
      } else return rule.action === 'unreachable' ? 'none' : rule.action;
    }
    return 'none';
  }

  /** A flow keeps to one next hop, and flows are shared out by weight. */
  nextHop({ hops }: Route, flow: Flow, byPorts: boolean): NextHop {
    if (hops.length === 1) return hops[0]!;
    let hash = mix(mix(0, flow.source), flow.destination);
    if (byPorts) hash = mix(mix(hash, flow.protocol), (flow.sourcePort << 16) | flow.destinationPort);
    const usable = hops.filter(this.isUsable);
    let share = ((mix(hash, 0) >>> 0) / 2 ** 32) * usable.reduce((sum, { weight }) => sum + weight, 0);
    return usable.find(({ weight }) => (share -= weight) < 0)!;
  }
}
