// Node's own UDP socket, for where the Linux addon is not. Times are taken in JavaScript.
import { createSocket } from 'node:dgram';
import { TEST_TTL } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { bindUdp } from '../../base/net/udp';
import { ntpAt } from '../../base/clocks/ntp';
import { unmapped, versionOf } from './addresses';
import type { Peer } from './addresses';
import type { UdpSocket } from './network';

const RECEIVE_BUFFER_BYTES = 4 << 20;

export async function openPlainSocket({ address, port }: Peer, clock: HostClock): Promise<UdpSocket> {
  const family = versionOf(address);
  // Addresses are numeric already, and the usual look-up would put off each send until a later tick.
  const socket = createSocket({
    type: `udp${family}`,
    lookup: (name, _, found) => found(null, name, family),
  });
  await bindUdp(socket, address, port, RECEIVE_BUFFER_BYTES);
  socket.setTTL(TEST_TTL);
  let onFailed: ((reason: string) => void) | undefined;
  let isOpen = true;
  const onSent = (error: NodeJS.ErrnoException | null): void => {
    if (error) onFailed?.(error.code ?? error.message);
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
      if (stampAt !== undefined) bytes.writeBigUInt64BE(ntpAt(clock, clock.nowUs()), stampAt);
      socket.send(Buffer.from(bytes), to.port, target, onSent);
    },
    drain: () => undefined,
    overflows: () => 0,
    close() {
      if (isOpen) socket.close();
      isOpen = false;
    },
  };
}
