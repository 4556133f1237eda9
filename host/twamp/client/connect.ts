// Finding a server by name, and opening the control connection to it.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Socket, isIP } from 'node:net';
import { prepareSocket } from '../../../hal/linux/prepared-socket';
import { HopstampError, messageOf } from '../../base/errors';
import { resolveHost } from '../../base/net/address';
import { peerText, unmapped, versionOf, withoutZone } from '../sockets/addresses';
import { ownAddresses } from '../sockets/every-address';
import { tosOf } from '../wire/dscp';
import type { ClientSettings } from './client-options';
import { PATIENCE_SECONDS } from './control-client';

const SOURCE_REMEDY = "give -S one of this host's addresses";
const REMEDIES: Record<string, string> = {
  ECONNREFUSED: 'nothing listens there; check the port, or use --light for a TWAMP Light or STAMP reflector',
  ABORT_ERR: `no answer in ${PATIENCE_SECONDS} s; check the address and any firewall`,
  ENETUNREACH: 'there is no route to it; check the address',
  EHOSTUNREACH: 'it cannot be reached; check the address',
  EADDRNOTAVAIL: SOURCE_REMEDY,
  ENODEV: 'there is no such interface or VRF; name one that `ip link` lists',
};

interface Route {
  /** Ours; the system's choice if undefined. */
  source: string | undefined;
  address: string;
}

const isLinkLocal = (address: string): boolean => /^fe[89ab].:/.test(address);

async function addressesOf(name: string, family: number | undefined): Promise<string[]> {
  const found = (await resolveHost(name)).filter(({ version }) => version === (family ?? version));
  if (found.length === 0)
    throw new HopstampError(`${name} has no ${family ? `IPv${family} ` : ''}address; check its spelling`);
  // IPv6 first, as twping.
  return found.sort((a, b) => b.version - a.version).map(({ text }) => text);
}

/** As twping, which takes an interface's name for its addresses. Returns those that suit a target. */
async function sourcesOf({
  source,
  family,
}: ClientSettings): Promise<(target: string) => (string | undefined)[]> {
  if (source === undefined) return () => [undefined];
  const ofInterface = ownAddresses()
    .filter((own) => own.interface === source)
    .map(({ address }) => address);
  const all = ofInterface.length > 0 ? ofInterface : await addressesOf(source, family);
  return (target) => {
    const misfit = (own: string): number => Number(isLinkLocal(own) !== isLinkLocal(target));
    return all.filter((own) => versionOf(own) === versionOf(target)).sort((a, b) => misfit(a) - misfit(b));
  };
}

/** Tries each of the host's addresses until `attempt` succeeds. */
async function firstRoute<T>(settings: ClientSettings, attempt: (route: Route) => Promise<T>): Promise<T> {
  const { host, port, family } = settings;
  const sourcesFor = await sourcesOf(settings);
  const routes = (await addressesOf(host, family)).flatMap((address) =>
    sourcesFor(address).map((source) => ({ source, address })),
  );
  let failure: HopstampError | undefined;
  for (const route of routes) {
    try {
      return await attempt(route);
    } catch (cause) {
      const { code = '' } = cause as NodeJS.ErrnoException;
      const lacksZone = code === 'EINVAL' && isLinkLocal(route.address);
      const remedy = lacksZone
        ? `a link-local address needs the name of its interface, as in ${withoutZone(route.address)}%eth0`
        : (REMEDIES[code] ?? messageOf(cause));
      failure = new HopstampError(`cannot reach ${peerText({ address: route.address, port })}: ${remedy}`, {
        cause,
      });
    }
  }
  throw (
    failure ??
    new HopstampError(`-S and ${host} have no IP version in common; ${SOURCE_REMEDY} of the same version`)
  );
}

export interface Path {
  source: string;
  address: string;
}

function localEndOf({ source, address }: Route): { address: string; port: number } {
  return { address: source ?? (versionOf(address) === 4 ? '0.0.0.0' : '::'), port: 0 };
}

function openConnection(route: Route, { port, interface: name, controlDscp }: ClientSettings): Socket {
  const { source, address } = route;
  // Node refuses some interfaces' names as zones, such as those with "_". Binding to the interface does the same.
  const hasOddZone = !isIP(address) || !isIP(source ?? address);
  if (name === undefined && !controlDscp && !hasOddZone)
    return new Socket().connect({ host: address, port, ...(source && { localAddress: source }) });
  const device = name ?? address.split('%')[1];
  const fd = prepareSocket('tcp', { ...localEndOf(route), device, tos: tosOf(controlDscp ?? 0) });
  return new Socket({ fd, readable: true, writable: true }).connect({ host: withoutZone(address), port });
}

export function connectControl(
  settings: ClientSettings,
): Promise<Path & { socket: Socket; connectMs: number }> {
  return firstRoute(settings, async (route) => {
    const startMs = performance.now();
    const socket = openConnection(route, settings);
    try {
      await once(socket, 'connect', { signal: AbortSignal.timeout(PATIENCE_SECONDS * 1000) });
    } catch (error) {
      socket.destroy();
      throw error;
    }
    // Keeps firewalls from forgetting the connection, which is idle during a test.
    socket.setNoDelay().setKeepAlive(true, 60_000);
    const source = unmapped(socket.localAddress!);
    return { socket, source, address: route.address, connectMs: performance.now() - startMs };
  });
}

/** Connecting a UDP socket sends nothing, and tells which address the system would send from. */
export function findLightPath(settings: ClientSettings): Promise<Path> {
  return firstRoute(settings, async (route) => {
    const { address } = route;
    const [family, local, device] = [versionOf(address), localEndOf(route), settings.interface];
    const socket = createSocket({
      type: `udp${family}`,
      lookup: (name, _, found) => process.nextTick(found, null, name, family),
    });
    try {
      const where = device === undefined ? local : { fd: prepareSocket('udp', { ...local, device }) };
      const listening = once(socket, 'listening');
      socket.bind(where);
      await listening;
      socket.connect(settings.port, address);
      await once(socket, 'connect');
      return { source: socket.address().address, address };
    } finally {
      socket.close();
    }
  });
}
