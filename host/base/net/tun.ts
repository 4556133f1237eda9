import { IP_VERSION_IHL } from '../../../firmware/wire/ipv4';
import { addon } from '../../../hal/linux/binding';
import { KernelNetwork } from '../../../hal/linux/kernel-network';
import { MAIN_TABLE } from '../../../hal/linux/routing';
import { TunDevice } from '../../../hal/linux/tun-device';
import { HopstampError } from '../errors';
import { type Prefix, addressToText, parsePrefix, prefixHolds } from './ipv4';

export interface TunSettings {
  device: string;
  /** This machine's address, with the length of its subnet. */
  address: string;
  routes: readonly string[];
  mtu?: number | undefined;
}

function overlap(a: Prefix, b: Prefix): boolean {
  return prefixHolds(a, b.network) || prefixHolds(b, a.network);
}

/** A network that this machine is on, and that routes to `prefixes` would hide. */
function hiddenNetwork(prefixes: readonly Prefix[]): string | undefined {
  const kernel = new KernelNetwork();
  const [{ links }, routes] = [kernel.interfaces(), kernel.routes()];
  kernel.close();
  for (const { table, network, length, hops } of routes) {
    if (table !== MAIN_TABLE || length === 0 || hops[0]?.gateway !== 0) continue;
    const to = `${addressToText(network)}/${length}`;
    if (prefixes.some((ours) => ours.length >= length && overlap(ours, parsePrefix(to)!)))
      return `${to} on ${links.find(({ index }) => index === hops[0]!.index)?.name ?? 'an interface'}`;
  }
  return undefined;
}

/** Opens a TUN device for IPv4. It refuses addresses that would cut this machine off from a network it is on. */
export function openTun(settings: TunSettings, onPacket: (packet: Buffer) => void): TunDevice {
  addon('a TUN device');
  const own = parsePrefix(settings.address)!;
  const routes = settings.routes
    .map((route) => parsePrefix(route)!)
    .filter(({ network, length }) => network !== own.network || length !== own.length);
  const clash = hiddenNetwork([own, ...routes]);
  if (clash) {
    throw new HopstampError(
      `${settings.device} would take addresses from ${clash}; use other addresses, or a network namespace (ip netns)`,
    );
  }
  const device = new TunDevice({
    name: settings.device,
    address: own,
    routes: routes.map(({ network, length }) => ({ address: network, length })),
    mtu: settings.mtu,
  });
  device.listen(({ bytes }) => {
    if (bytes[IP_VERSION_IHL]! >> 4 === 4) onPacket(bytes);
  });
  return device;
}
