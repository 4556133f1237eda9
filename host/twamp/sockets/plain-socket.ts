// Node's own UDP socket, for where the Linux addon is not. Times are taken in JavaScript.
import { createSocket } from 'node:dgram';
import { TEST_TTL } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { messageOf } from '../../base/errors';
import { bindUdp } from '../../base/net/udp';
import { WallTime } from '../wire/timestamps';
import { unmapped, versionOf } from './addresses';
import type { Peer } from './addresses';
import type { UdpSocket } from './network';

const RECEIVE_BUFFER_BYTES = 4 << 20;

/** With `reuseAddr`, a socket for one address may share its port with a socket for all. */
export async function openPlainSocket(
  { address, port }: Peer,
  clock: HostClock,
  reuseAddr = false,
): Promise<UdpSocket> {
  const family = versionOf(address);
  // Addresses are numeric already, and the usual look-up would put off each send until a later tick.
  const socket = createSocket({
    type: `udp${family}`,
    reuseAddr,
    lookup: (name, _, found) => found(null, name, family),
  });
  await bindUdp(socket, address, port, RECEIVE_BUFFER_BYTES);
  socket.setTTL(TEST_TTL);
  const wall = new WallTime(clock);
  let onFailed: ((reason: string) => void) | undefined;
  let isOpen = true;
  const onSent = (error: unknown): void => {
    if (error) onFailed?.((error as NodeJS.ErrnoException).code ?? messageOf(error));
  };
  // Windows reports an ICMP error about an earlier send as a failed receive.
  socket.on('error', () => undefined);
  return {
    local: { address, port: socket.address().port },
    listen(onDatagram, onSendFailed) {
      onFailed = onSendFailed;
      socket.on('message', (bytes, from) =>
        onDatagram({ atUs: clock.nowUs(), bytes, address: unmapped(from.address), port: from.port }),
      );
    },
    send(bytes, to, stampAt) {
      const target = versionOf(to.address) === family ? to.address : `::ffff:${to.address}`;
      if (stampAt !== undefined) wall.writeNtp(bytes, stampAt, clock.nowUs());
      try {
        socket.send(Buffer.from(bytes), to.port, target, onSent);
      } catch (error) {
        onSent(error);
      }
    },
    drain: () => undefined,
    overflows: () => 0,
    close() {
      if (isOpen) socket.close();
      isOpen = false;
    },
  };
}
