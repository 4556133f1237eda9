// Frames as a packet socket gives them: the offload header, 14 bytes of Ethernet, then IP.
import assert from 'node:assert';
import { checksumHolds, newPacket } from '../../host/base/net/ipv4';
import { finishOffloads } from '../../host/ipmp/node/transit/offloads';

const GUARD = Buffer.alloc(16, 0xa5);

export function fuzz(data: Buffer) {
  const memory = Buffer.concat([GUARD, data, GUARD]);
  let packets = 0;
  const finished = finishOffloads(
    memory,
    GUARD.length,
    GUARD.length + data.length,
    14,
    (bytes, start, length) => {
      assert(length >= 0 && start + length <= bytes.length && ++packets <= 2048);
      if (bytes !== memory)
        assert(bytes.readUInt16BE(2) === length && checksumHolds(bytes, 0, (bytes[0] & 15) * 4));
    },
  );
  assert.equal(finished, packets > 0);
  assert(memory.subarray(0, GUARD.length).equals(GUARD) && memory.subarray(-GUARD.length).equals(GUARD));
}

export function seeds() {
  const frame = (header: string, protocol: number) => {
    const packet = newPacket({ source: '10.0.0.1', destination: '10.0.0.2', protocol }, 200);
    packet[32] = 0x50;
    return Buffer.concat([Buffer.from(header, 'hex'), Buffer.alloc(14), packet]);
  };
  return [
    frame('01013600300022001000', 6),
    frame('01052a00300022000600', 17),
    frame('01000000000022000600', 17),
  ];
}
