// The Linux addon's UDP socket, with its wall-clock times moved onto the HostClock's scale.
import { TEST_TTL } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { UdpSocket as LinuxSocket } from '../../../hal/linux/udp-socket';
import { messageOf } from '../../base/errors';
import { WallTime } from '../wire/timestamps';
import type { UnixTime } from '../wire/timestamps';
import { isWildcard } from './addresses';
import type { Peer } from './addresses';
import type { Outgoing, UdpOptions, UdpSocket } from './network';

/** How much is read at a time. Little, since a server has a socket for every session. */
const BATCH_BYTES = 72_000;
const MOST_SLOTS = 32;
const LEAST_SLOTS = 4;

export function openKernelSocket(
  { address, port }: Peer,
  mostBytes: number,
  clock: HostClock,
  { interface: device, dontFragment, zeroChecksum }: UdpOptions = {},
): UdpSocket {
  // One byte more lets a listener tell that a datagram was too long.
  const packetBytes = mostBytes + 1;
  const slots = Math.max(LEAST_SLOTS, Math.min(MOST_SLOTS, Math.round(BATCH_BYTES / packetBytes)));
  const hasManyAddresses = isWildcard(address);
  const options = { device, dontFragment, zeroChecksum, tellsDestination: hasManyAddresses };
  const socket = new LinuxSocket({ address, port, ttl: TEST_TTL, packetBytes, slots, ...options });
  const [wall, sendingWall] = [new WallTime(clock), new WallTime(clock)];

  let onFailed: ((reason: string) => void) | undefined;
  function transmit(
    bytes: Buffer,
    { address, port, tos, from, tag }: Outgoing,
    stampAt: number | undefined,
    holdUntil: UnixTime | undefined,
  ): void {
    let error: string | undefined;
    try {
      // The socket's own TOS is 0, and naming one costs the kernel time.
      error = socket.sendTagged(
        bytes,
        { address, port, tos: tos || undefined, from, stampAt, holdUntil },
        tag,
      );
    } catch (cause) {
      // A link-local address stops being one when its interface goes.
      error = messageOf(cause);
    }
    if (error) onFailed?.(error);
  }

  return {
    local: { address, port: socket.port },
    listen(onDatagram, onSendFailed, onSent) {
      onFailed = onSendFailed;
      socket.onTimed = (tag, report) =>
        onSent?.(tag, sendingWall.hostUsOf(report.seconds, report.nanoseconds));
      socket.listen((arrival) => {
        // Answering a broadcast would let one packet draw a reply from every reflector on the link.
        if (arrival.broadcast) return;
        onDatagram({
          bytes: arrival.bytes,
          address: arrival.address,
          port: arrival.port,
          atUs: wall.hostUsOf(arrival.seconds, arrival.nanoseconds),
          ttl: arrival.ttl,
          tos: arrival.tos,
          localAddress: hasManyAddresses ? arrival.localAddress : undefined,
        });
      });
    },
    send: (bytes, outgoing, stampAt) => transmit(bytes, outgoing, stampAt, undefined),
    sendAt: (bytes, outgoing, dueUs) => transmit(bytes, outgoing, undefined, sendingWall.unixAt(dueUs)),
    collectSent() {
      if (socket.awaitsReports) socket.readReports();
    },
    drain: () => socket.drain(),
    overflows: () => socket.drops(),
    close: () => socket.close(),
  };
}
