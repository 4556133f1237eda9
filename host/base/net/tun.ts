import { IP_VERSION_IHL } from '../../../firmware/wire/ipv4';
import { addon } from '../../../hal/linux/binding';
import { kernelRoutes } from '../../../hal/linux/routing';
import { TunDevice } from '../../../hal/linux/tun-device';
import { HopstampError } from '../errors';
import { type Prefix, parsePrefix, prefixHolds } from './ipv4';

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

/** Opens a TUN device for IPv4. It refuses addresses that would cut this machine off from a network it is on. */
export function openTun(settings: TunSettings, onPacket: (packet: Buffer) => void): TunDevice {
  addon('a TUN device');
  const own = parsePrefix(settings.address)!;
  const routes = settings.routes
    .map((route) => parsePrefix(route)!)
    .filter(({ network, length }) => network !== own.network || length !== own.length);
  const clash = kernelRoutes().find(({ to, via }) => {
    const theirs = parsePrefix(to)!;
    const hides = (ours: Prefix): boolean => ours.length >= theirs.length && overlap(ours, theirs);
    return via === undefined && theirs.length > 0 && [own, ...routes].some(hides);
  });
  if (clash) {
    throw new HopstampError(
      `${settings.device} would take addresses from ${clash.to} on ${clash.interface}; ` +
        'use other addresses, or a network namespace (ip netns)',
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
