// The routes by which the node itself forwards: the kernel's, kept up to date, or those of the configuration.
import { readFileSync } from 'node:fs';
import type { Interfaces, Notice } from '../../../../hal/linux/kernel-network';
import { LOCAL_TABLE, MAIN_TABLE } from '../../../../hal/linux/routing';
import type { Link, NextHop, Route, Rule } from '../../../../hal/linux/routing';
import { addressToNumber, parsePrefix, prefixHolds } from '../../../base/net/ipv4';
import type { NodeConfig } from '../config';
import { type NetworkView, prefixText } from '../network-view';
import { ForwardingTable } from './forwarding-table';

export const LET_KERNEL_FORWARD = 'let the kernel forward instead: sysctl -w net.ipv4.ip_forward=1';

const ANYWHERE = { address: 0, length: 0 };
const MAIN_TABLE_ONLY: Rule = {
  ...{
    priority: 0,
    action: 'lookup',
    target: MAIN_TABLE,
    inverted: false,
    source: ANYWHERE,
    destination: ANYWHERE,
  },
  ...{
    inputName: undefined,
    tos: 0,
    tosMask: 0,
    protocol: 0,
    sourcePorts: undefined,
    destinationPorts: undefined,
  },
  ...{ suppressLength: -1, neverMatches: false, needs: undefined },
};
const BY_ADDRESSES = 0;
const BY_PORTS = 1;

type ListedRoute = NonNullable<NodeConfig['routes']>[number];

/** The interface that a route of the configuration leaves by; undefined while its gateway is on none. */
export function exitOf(
  route: ListedRoute,
  { interfaces }: NodeConfig,
  view: NetworkView,
): string | undefined {
  const reaches = (name: string): boolean =>
    view
      .addressesOf(name)
      .some(({ address, length }) =>
        prefixHolds(parsePrefix(prefixText(address, length))!, addressToNumber(route.via!)),
      );
  return route.interface ?? interfaces.find(({ name }) => reaches(name))?.name;
}

function listedRoutes(config: NodeConfig, view: NetworkView): Route[] {
  const route = (to: string, index: number, via = '0.0.0.0'): Route => {
    const { network, length } = parsePrefix(to)!;
    const hops = [{ index, gateway: addressToNumber(via), weight: 1, dead: false }];
    return {
      table: MAIN_TABLE,
      type: 'unicast',
      network,
      length,
      tos: 0,
      metric: 0,
      mtu: 0,
      source: 0,
      hops,
      isExotic: false,
    };
  };
  return [
    ...config.routes!.map((each) =>
      route(each.to, view.link(exitOf(each, config, view) ?? '')?.index ?? 0, each.via),
    ),
    ...view.now.addresses.map(({ index, address, length }) => route(prefixText(address, length), index)),
  ];
}

function hashPolicy(): number {
  try {
    return Number(readFileSync('/proc/sys/net/ipv4/fib_multipath_hash_policy', 'utf8'));
  } catch {
    return BY_ADDRESSES;
  }
}

export class OwnRoutes {
  table!: ForwardingTable;
  /** Of each port; undefined while there is no such interface. */
  links: (Link | undefined)[] = [];
  private policy = { value: BY_ADDRESSES, readAtMs: -Infinity };
  private readonly warnedOf = new Set<string>();

  constructor(
    private readonly config: NodeConfig,
    private readonly view: NetworkView,
    private readonly warn: (text: string) => void,
  ) {
    this.readAll();
  }

  /** The kernel tells of no change to this setting, so it is read again each second that it is used. */
  get hashesPorts(): boolean {
    if (performance.now() - this.policy.readAtMs > 1000)
      this.policy = { value: hashPolicy(), readAtMs: performance.now() };
    return this.policy.value === BY_PORTS;
  }

  portOf(index: number): number {
    return this.links.findIndex((link) => link?.index === index);
  }

  /** The kernel drops or disables routes without a notice when their link, address or next hop goes. */
  follow(notices: readonly Notice[], before: Interfaces): void {
    const names = this.config.interfaces.map(({ name }) => name);
    const isOurs = (index: number): boolean =>
      [...before.links, ...this.view.now.links].some(
        (link) => link.index === index && names.includes(link.name),
      );
    const mayHideChanges = (notice: Notice): boolean => {
      if (notice.kind === 'link') return isOurs(notice.link.index);
      if (notice.kind === 'settings') return notice.settings.index < 0 || isOurs(notice.settings.index);
      if (notice.kind === 'address') return notice.deleted || isOurs(notice.address.index);
      return notice.kind === 'nextHop' || notice.kind === 'overflow';
    };
    if (notices.some(mayHideChanges)) {
      this.readAll();
      return;
    }
    if (notices.some(({ kind }) => kind === 'rule')) this.table.rules = this.rules();
    for (const notice of notices) {
      if (notice.kind !== 'route' || (this.config.routes && notice.route.table !== LOCAL_TABLE)) continue;
      if (notice.how !== 'delete') this.inspect(notice.route);
      this.table.apply(notice);
    }
  }

  private readonly isUsable = ({ index, dead }: NextHop): boolean =>
    !dead && this.links[this.portOf(index)]?.up === true;

  private readAll(): void {
    const { config, view } = this;
    this.links = config.interfaces.map(({ name }) => view.link(name));
    const routes = view.kernel.routes().filter(({ table }) => !config.routes || table === LOCAL_TABLE);
    for (const route of routes) this.inspect(route);
    this.table = new ForwardingTable(
      this.rules(),
      config.routes ? routes.concat(listedRoutes(config, view)) : routes,
      this.isUsable,
    );
  }

  private rules(): Rule[] {
    if (this.config.routes) return [MAIN_TABLE_ONLY];
    const rules = this.view.kernel.rules();
    for (const { priority, needs } of rules) {
      if (needs)
        this.warnOnce(
          needs,
          `policy rule ${priority} depends on ${needs}, which the node cannot see; ${LET_KERNEL_FORWARD}`,
        );
    }
    return rules;
  }

  private inspect(route: Route): void {
    if (route.type !== 'unicast') return;
    const text = (): string => this.view.routeText(route);
    const other = route.hops.find(({ index }) => this.portOf(index) < 0);
    if (route.isExotic && !other) {
      this.warnOnce(
        'exotic',
        `the node refuses packets for routes that need a tunnel header, an IPv6 gateway or a next-hop object, such as ${text()}; ${LET_KERNEL_FORWARD}`,
      );
    } else if (other && !this.warnedOf.has(String(other.index))) {
      const name = this.view.nameOf(other.index);
      this.warnOnce(
        String(other.index),
        `the node ignores routes through ${name}, such as ${text()}; to use them, list ${name} under "interfaces"`,
      );
    }
    if (
      route.hops.length > 1 &&
      !this.warnedOf.has('hash') &&
      !this.hashesPorts &&
      this.policy.value !== BY_ADDRESSES
    )
      this.warnOnce(
        'hash',
        `the node picks among equal-cost routes by address alone under this fib_multipath_hash_policy; ${LET_KERNEL_FORWARD}`,
      );
  }

  private warnOnce(kind: string, text: string): void {
    if (this.warnedOf.size < this.warnedOf.add(kind).size) this.warn(text);
  }
}
