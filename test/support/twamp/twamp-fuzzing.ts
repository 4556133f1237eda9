// A network and a control connection made of the fuzzer's bytes. Nothing here opens a socket.
import { Duplex } from 'node:stream';
import { Simulation } from '../../../hal/mock/simulation';
import { ControlChannel } from '../../../host/twamp/wire/control-channel';

export const PEER = { address: '127.0.0.1', port: 40000 };

export function fakeNetwork() {
  const sockets = [];
  async function openUdp(local) {
    const socket = {
      local: { ...local, port: local.port || 50000 },
      isOpen: true,
      sent: [],
      listen: (deliver) => (socket.deliver = deliver),
      send: (bytes, to) => socket.sent.push({ ...to, bytes: Buffer.from(bytes) }),
      drain() {},
      overflows: () => 0,
      close: () => (socket.isOpen = false),
    };
    sockets.push(socket);
    return socket;
  }
  return { clock: new Simulation(), openUdp, sockets };
}

/** The first byte sets the size of the pieces that the rest arrives in. */
export function channelOf(data: Buffer, clock: Simulation) {
  const size = (data[0] ?? 0) + 1;
  let at = 1;
  const stream = new Duplex({
    read: () => void stream.push(at < data.length ? data.subarray(at, (at += size)) : null),
    write: (_bytes, _encoding, done) => done(),
  });
  return new ControlChannel(stream, clock);
}
