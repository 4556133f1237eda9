import { Random } from '../../../hal/mock/random';
import {
  A,
  D,
  F,
  R,
  T,
  echo1998,
  echo2003,
  hex,
  infoRequest1998,
  infoRequest2003,
  ipv4,
  ping,
  sealed,
  udp,
} from '../base/packets';

/** Seeded traffic of every kind for a board at 10.0.1.2, about a third of it damaged. */
export function mixedPackets(count: number, seed = 1) {
  const random = new Random(seed);
  const pick = (...choices) => choices[random.below(choices.length)];
  const noise = (length: number) => Buffer.from(Array.from({ length }, () => random.below(256)));
  const data = () =>
    pick(hex(''), hex('fd b8 ff ff'), hex('fd 40 00 ff'), hex('10 03 00 00 fd 88 09 ff'), noise(8));
  const kinds = [
    () => [253, echo2003({ room: random.below(100), fill: pick(0, 0xc0, 0xdb) })],
    () => [
      253,
      echo2003({
        options: pick(R | T | D | A, R | D | A, T | D | A, R | F | T, R | T | 0x4000, 0x1000 | R),
        data: data(),
      }),
    ],
    () => [253, echo2003({ pointer: pick(0, 9, 10, 20, 21, 22, 65535), version: pick(0, 0, 1) })],
    () => [
      254,
      echo1998({ type: pick(0, 1, 1), room: random.below(60), pointer: pick(16, 16, 16, 8, 18, 4000) }),
    ],
    () => pick([253, infoRequest2003('10.0.1.2')], [254, infoRequest1998()]),
    () => [1, ping(noise(random.below(60)))],
    () => [17, udp(pick(5000, 862), pick(33434, 862), noise(random.below(80)))],
    () => [pick(1, 6, 17, 253, 254), noise(random.below(64))],
  ];
  return Array.from({ length: count }, () => {
    const [protocol, payload] = pick(...kinds)();
    const packet = ipv4(protocol, payload, {
      to: pick('10.0.1.2', '10.0.1.2', '10.0.2.2', '10.0.2.2', '10.0.2.2', '192.0.2.1', '224.0.0.9'),
      from: random.chance(0.03) ? '255.255.255.255' : '10.0.1.1',
      ttl: random.chance(0.1) ? random.below(3) : 64,
      fragment: random.chance(0.05) ? pick(0x2000, 0x0010, 0) : 0x4000,
      options: random.chance(0.04) ? hex('01010100') : hex(''),
    });
    if (random.chance(0.04)) return packet.subarray(0, random.below(packet.length));
    if (random.chance(0.75)) return packet;
    packet[random.below(packet.length)] = random.below(256);
    if (random.chance(0.7)) sealed(packet.subarray(0, 20), 10).copy(packet);
    return packet;
  });
}
