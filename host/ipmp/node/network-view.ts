// The kernel's interfaces as they are now, and each change in words.
import { type Interfaces, KernelNetwork, type Notice } from '../../../hal/linux/kernel-network';
import { LOCAL_TABLE, MAIN_TABLE } from '../../../hal/linux/routing';
import type { Address, Link, Route, Rule } from '../../../hal/linux/routing';
import { addressToText } from '../../base/net/ipv4';
import { TokenBucket } from '../../base/net/rate-limit';

export interface NetworkChange {
  type: 'change';
  time: string;
  of: 'link' | 'address' | 'forwarding' | 'route' | 'rule';
  text: string;
}

/** A routing daemon can change thousands at once. Past this many a second they are only counted. */
const ROUTES_NAMED_PER_SECOND = 20;

export const prefixText = (address: number, length: number): string => `${addressToText(address)}/${length}`;

const addressKey = ({ index, address, length }: Address): string => `${index} ${address} ${length}`;

function stateOf({ up, carrier, mtu }: Link): string {
  if (!up) return 'is down';
  return carrier ? `is up, with MTU ${mtu}` : 'has no carrier';
}

function ruleText({ priority, action, target }: Rule): string {
  return `policy rule ${priority} (${action}${action === 'lookup' || action === 'goto' ? ` ${target}` : ''})`;
}

export class NetworkView {
  readonly kernel = new KernelNetwork();
  now: Interfaces;
  private readonly routeLines = new TokenBucket(ROUTES_NAMED_PER_SECOND);
  /** What the log has said so far, which lags behind `now` while notices wait to be read. */
  private readonly toldLinks: Map<number, string>;
  private readonly toldAddresses: Set<string>;
  private unnamedRoutes = 0;
  private timer: NodeJS.Timeout | undefined;
  private readonly listeners: ((notices: Notice[], before: Interfaces) => void)[] = [];

  /** Without `log`, this is how the network is now, and it is not followed. */
  constructor(private readonly log?: (change: NetworkChange) => void) {
    if (log) this.kernel.follow((notices) => this.onNotices(notices));
    this.now = this.kernel.interfaces();
    this.toldLinks = new Map(this.now.links.map((link) => [link.index, `${link.name} ${stateOf(link)}`]));
    this.toldAddresses = new Set(this.now.addresses.map(addressKey));
  }

  onChange(listener: (notices: Notice[], before: Interfaces) => void): void {
    this.listeners.push(listener);
  }

  link(name: string): Link | undefined {
    return this.now.links.find((each) => each.name === name);
  }

  nameOf(index: number): string {
    return this.now.links.find((each) => each.index === index)?.name ?? `interface ${index}`;
  }

  /** The primary one is first. */
  addressesOf(name: string): Address[] {
    const index = this.link(name)?.index;
    return this.now.addresses.filter((each) => each.index === index);
  }

  forwards(name: string): boolean {
    return this.now.forwarding.has(this.link(name)?.index ?? 0);
  }

  routeText({ type, network, length, hops, metric, table }: Route): string {
    const ways = hops.map(
      ({ gateway, index }) =>
        `${gateway === 0 ? '' : ` via ${addressToText(gateway)}`} dev ${this.nameOf(index)}`,
    );
    const start =
      type === 'unicast'
        ? prefixText(network, length) + ways.join(',')
        : `${type} ${prefixText(network, length)}`;
    return `${start}${metric > 0 ? ` metric ${metric}` : ''}${table === MAIN_TABLE ? '' : ` table ${table}`}`;
  }

  close(): void {
    clearTimeout(this.timer);
    this.kernel.close();
  }

  private say(of: NetworkChange['of'], text: string): void {
    this.log?.({ type: 'change', time: new Date().toISOString(), of, text });
  }

  private onNotices(notices: Notice[]): void {
    const before = this.now;
    if (notices.some(({ kind }) => kind !== 'route' && kind !== 'rule')) this.now = this.kernel.interfaces();
    for (const listener of this.listeners) listener(notices, before);
    for (const notice of notices) {
      const verb = 'deleted' in notice && notice.deleted ? 'removed' : 'added';
      if (notice.kind === 'link') {
        const { link, deleted } = notice;
        const state = `${link.name} ${deleted ? 'was removed' : stateOf(link)}`;
        if (this.toldLinks.get(link.index) !== state) this.say('link', state);
        if (deleted) this.toldLinks.delete(link.index);
        else this.toldLinks.set(link.index, state);
      } else if (notice.kind === 'address') this.sayAddress(notice.address, notice.deleted, before);
      else if (notice.kind === 'rule') this.say('rule', `${ruleText(notice.rule)} was ${verb}`);
      else if (notice.kind === 'route' && notice.route.table !== LOCAL_TABLE)
        this.sayRoute(notice.route, notice.how);
      else if (notice.kind === 'overflow')
        this.say('route', 'the network changed too fast to list, so it was read again');
    }
    for (const { index, name } of before.links) {
      const isOn = this.now.forwarding.has(index);
      if (isOn !== before.forwarding.has(index) && this.link(name))
        this.say('forwarding', `the kernel's forwarding is now ${isOn ? 'on' : 'off'} for ${name}`);
    }
  }

  private sayAddress({ index, address, length }: Address, deleted: boolean, before: Interfaces): void {
    const key = addressKey({ index, address, length });
    // A renewed lease is told of as a new address.
    if (!deleted && this.toldAddresses.has(key)) return;
    if (deleted) this.toldAddresses.delete(key);
    else this.toldAddresses.add(key);
    const name = before.links.find((each) => each.index === index)?.name ?? this.nameOf(index);
    this.say(
      'address',
      `${name} ${deleted ? 'no longer has' : 'now has'} the address ${prefixText(address, length)}`,
    );
  }

  private sayRoute(route: Route, how: string): void {
    if (this.routeLines.take(performance.now() * 1000)) {
      const verb = { delete: 'removed', replace: 'replaced' }[how] ?? 'added';
      this.say('route', `route ${verb}: ${this.routeText(route)}`);
      return;
    }
    this.unnamedRoutes++;
    this.timer ??= setTimeout(() => {
      this.say('route', `${this.unnamedRoutes} more routes changed`);
      [this.unnamedRoutes, this.timer] = [0, undefined];
    }, 1000);
  }
}
