// The stateless TWAMP Light and STAMP reflector, on the board's own layout code.
import { layOutReflection } from '../../../firmware/core/reflection';
import * as wire from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { ntpAt } from '../../base/clocks/ntp';
import { dscpOf, tosOf } from '../wire/dscp';
import type { UdpSocket } from '../sockets/network';
import type { Reflecting } from './reflecting';

export function reflectLight(socket: UdpSocket, clock: HostClock, reflecting: Reflecting): void {
  socket.listen((probe) => {
    const { bytes, address, port, atUs, ttl = wire.TEST_TTL, tos = 0, localAddress } = probe;
    if (!reflecting.admits(probe, wire.TEST_SENDER_BYTES)) return;
    const received = ntpAt(clock, atUs);
    if (!reflecting.isFresh(bytes, received)) return;
    const room = bytes.length < wire.STAMP_BYTES ? Buffer.concat([bytes], wire.STAMP_BYTES) : bytes;
    const reply = room.subarray(0, layOutReflection(room, 0, bytes.length, ttl));
    reply.writeBigUInt64BE(received, wire.TEST_RECEIVE_TIMESTAMP);
    reply.writeUInt16BE(reflecting.estimateAt(atUs), wire.TEST_ERROR_ESTIMATE);
    const outgoing = { address, port, tos: tosOf(dscpOf(tos)), from: localAddress };
    socket.send(reply, outgoing, wire.TEST_TIMESTAMP);
    reflecting.noteSent(atUs);
  }, reflecting.onSendFailed);
}
