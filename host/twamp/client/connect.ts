// Finding a server by name, and opening the control connection to it.
import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Socket } from 'node:net';
import { HopstampError, messageOf } from '../../base/errors';
import { peerText, unmapped, versionOf } from '../sockets/addresses';
import type { ClientSettings } from './client-options';
import { PATIENCE_SECONDS } from './control-client';

const SOURCE_REMEDY = "give -S one of this host's addresses";
const REMEDIES: Record<string, string> = {
  ECONNREFUSED: 'nothing listens there; check the port, or use --light for a TWAMP Light or STAMP reflector',
  ABORT_ERR: `no answer in ${PATIENCE_SECONDS} s; check the address and any firewall`,
  ENETUNREACH: 'there is no route to it; check the address',
  EHOSTUNREACH: 'it cannot be reached; check the address',
  EADDRNOTAVAIL: SOURCE_REMEDY,
};

interface Route {
  /** Ours; the system's choice if undefined. */
  source: string | undefined;
  address: string;
}

async function addressesOf(name: string, family: number | undefined): Promise<string[]> {
  const found = await lookup(name, { all: true }).catch(() => []);
  const addresses = found
    .map(({ address }) => unmapped(address))
    .filter((address) => versionOf(address) === (family ?? versionOf(address)));
  if (addresses.length === 0)
    throw new HopstampError(`${name} has no ${family ? `IPv${family} ` : ''}address; check the name`);
  // IPv6 first, as twping.
  return addresses.sort((a, b) => versionOf(b) - versionOf(a));
}

/** Tries each of the host's addresses until `attempt` succeeds. */
async function firstRoute<T>(
  { host, port, family, source }: ClientSettings,
  attempt: (route: Route) => Promise<T>,
): Promise<T> {
  const sources = source === undefined ? [undefined] : await addressesOf(source, family);
  const routes = (await addressesOf(host, family)).flatMap((address) =>
    sources
      .filter((own) => own === undefined || versionOf(own) === versionOf(address))
      .map((own) => ({ source: own, address })),
  );
  let failure = new HopstampError(
    `-S and ${host} have no IP version in common; ${SOURCE_REMEDY} of the same version`,
  );
  for (const route of routes) {
    try {
      return await attempt(route);
    } catch (cause) {
      const remedy = REMEDIES[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
      failure = new HopstampError(`cannot reach ${peerText({ address: route.address, port })}: ${remedy}`, {
        cause,
      });
    }
  }
  throw failure;
}

export interface Path {
  source: string;
  address: string;
}

export function connectControl(
  settings: ClientSettings,
): Promise<Path & { socket: Socket; connectMs: number }> {
  return firstRoute(settings, async ({ source, address }) => {
    const startMs = performance.now();
    const socket = connect({
      host: address,
      port: settings.port,
      noDelay: true,
      ...(source && { localAddress: source }),
    });
    try {
      await once(socket, 'connect', { signal: AbortSignal.timeout(PATIENCE_SECONDS * 1000) });
    } catch (error) {
      socket.destroy();
      throw error;
    }
    // Keeps firewalls from forgetting the connection, which is idle during a test.
    socket.setKeepAlive(true, 60_000);
    return { socket, source: socket.localAddress!, address, connectMs: performance.now() - startMs };
  });
}

/** Connecting a UDP socket sends nothing, and tells which address the system would send from. */
export function findLightPath(settings: ClientSettings): Promise<Path> {
  return firstRoute(settings, async ({ source, address }) => {
    const socket = createSocket(versionOf(address) === 4 ? 'udp4' : 'udp6');
    try {
      if (source) await once(socket.bind(0, source), 'listening');
      socket.connect(settings.port, address);
      await once(socket, 'connect');
      return { source: socket.address().address, address };
    } finally {
      socket.close();
    }
  });
}
