// One port of every address, without the addon. Node cannot tell which address a datagram came to, nor choose the one
// to answer from, so each address gets a socket of its own. One for all addresses takes what those do not.
import { networkInterfaces } from 'node:os';
import type { HostClock } from '../../../hal/host';
import { versionOf } from './addresses';
import type { Peer } from './addresses';
import type { UdpSocket } from './network';
import { openPlainSocket } from './plain-socket';

const MOST_ADDRESSES = 256;
const RESCAN_US = 1e6;

/** The addresses of the interfaces that are up, spelt as a socket would. */
export function ownAddresses(): { interface: string; address: string }[] {
  return Object.entries(networkInterfaces()).flatMap(([label, all = []]) => {
    const name = process.platform === 'linux' ? label.split(':')[0]! : label;
    return all.map(({ address, scopeid }) => ({
      interface: name,
      address: scopeid ? `${address}%${process.platform === 'win32' ? scopeid : name}` : address,
    }));
  });
}

export async function openOnEveryAddress(wildcard: Peer, clock: HostClock): Promise<UdpSocket> {
  // Sockets that share a port would share it with another reflector too, so it is first tried without sharing.
  const trial = await openPlainSocket(wildcard, clock);
  const { port } = trial.local;
  trial.close();
  const rest = await openPlainSocket(trial.local, clock, true);
  const sockets = new Map<string, UdpSocket>();
  let attach: ((socket: UdpSocket, localAddress: string) => void) | undefined;
  let scanDueUs = Infinity;
  const state = { isOpen: true };

  async function scan(): Promise<void> {
    scanDueUs = Infinity;
    const addresses = ownAddresses()
      .map(({ address }) => address)
      .filter((address) => versionOf(address) <= versionOf(wildcard.address))
      .slice(0, MOST_ADDRESSES);
    for (const [address, socket] of sockets) {
      if (addresses.includes(address)) continue;
      socket.close();
      sockets.delete(address);
    }
    for (const address of addresses) {
      if (sockets.has(address)) continue;
      // An IPv6 address cannot be bound while it is tentative. The next scan tries again.
      const socket = await openPlainSocket({ address, port }, clock, true).catch(() => undefined);
      if (!socket) continue;
      sockets.set(address, socket);
      if (state.isOpen) attach?.(socket, address);
      else socket.close();
    }
    scanDueUs = clock.nowUs() + RESCAN_US;
  }

  await scan();
  return {
    ...rest,
    listen(onDatagram, onSendFailed) {
      attach = (socket, localAddress) =>
        socket.listen((datagram) => onDatagram({ ...datagram, localAddress }), onSendFailed);
      sockets.forEach(attach);
      rest.listen((datagram) => {
        onDatagram(datagram);
        // It may have come to an address that is new.
        if (datagram.atUs >= scanDueUs) scan().catch(() => undefined);
      }, onSendFailed);
    },
    send: (bytes, outgoing, stampAt) =>
      (sockets.get(outgoing.from ?? '') ?? rest).send(bytes, outgoing, stampAt),
    close() {
      state.isOpen = false;
      for (const socket of [rest, ...sockets.values()]) socket.close();
    },
  };
}
