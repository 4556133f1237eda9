// The Linux addon's UDP socket, with its wall-clock times moved onto the HostClock's scale.
import { TEST_TTL } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { UdpSocket as LinuxSocket } from '../../../hal/linux/udp-socket';
import { ntpFromUnixNs } from '../../base/clocks/ntp';
import { NS_PER_SECOND, hostUsOf } from '../../base/clocks/unix';
import type { Peer } from './addresses';
import type { UdpSocket } from './network';

/** Datagrams read at a time. Few, since a server has a socket for every session. */
const SLOTS = 8;

/** The very bits that the addon wrote in its copy of the packet. It rounds the fraction down. */
function stampOf(unixNs: bigint): bigint {
  const fractionNs = unixNs % NS_PER_SECOND;
  return ntpFromUnixNs(unixNs - fractionNs) + (fractionNs << 32n) / NS_PER_SECOND;
}

export function openKernelSocket({ address, port }: Peer, mostBytes: number, clock: HostClock): UdpSocket {
  // One byte more lets a listener tell that a datagram was too long.
  const socket = new LinuxSocket({ address, port, ttl: TEST_TTL, packetBytes: mostBytes + 1, slots: SLOTS });
  const isWildcard = address === '::' || address === '0.0.0.0';

  let onFailed: ((reason: string) => void) | undefined;
  return {
    local: { address, port: socket.port },
    listen(onDatagram, onSendFailed) {
      onFailed = onSendFailed;
      socket.listen((arrival) => {
        // Answering a broadcast would let one packet draw a reply from every reflector on the link.
        if (arrival.broadcast) return;
        onDatagram({
          bytes: arrival.bytes,
          address: arrival.address,
          port: arrival.port,
          atUs: hostUsOf(clock, arrival.unixNs),
          ttl: arrival.ttl,
          tos: arrival.tos,
          localAddress: isWildcard ? arrival.localAddress : undefined,
        });
      });
    },
    send(bytes, { address, port, tos, from, onSent }, stampAt) {
      const { unixNs, error } = socket.send(
        bytes,
        { address, port, tos, from, stampAt },
        onSent && ((sentNs) => onSent(hostUsOf(clock, sentNs))),
      );
      if (stampAt !== undefined) bytes.writeBigUInt64BE(stampOf(unixNs), stampAt);
      if (error) onFailed?.(error);
    },
    drain: () => socket.drain(),
    overflows: () => socket.drops(),
    close: () => socket.close(),
  };
}
