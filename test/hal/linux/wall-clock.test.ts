import { expect, it } from 'vitest';
import { WallClock, unixToTime } from '../../../hal/linux/wall-clock';
import { ownStamps } from '../../../host/ipmp/node/own-stamps';
import { SystemClock } from '../../../host/base/clocks/system-clock';
import { lacksAddon } from '../../support/base/namespaces';

it('gives Unix time in NTP format, past 2036 too', () => {
  const time = new Uint16Array(4);
  unixToTime(0, 500_000_000, time);
  expect([...time]).toEqual([0x83aa, 0x7e80, 0x8000, 0]);
  unixToTime(2_085_978_497, 999_999_999, time);
  expect([...time]).toEqual([0, 1, 0xffff, 0xfffb]);
});

it.skipIf(lacksAddon())('owns up to a packet that left long after its stamp (needs the addon)', () => {
  const [clock, wall, time] = [new SystemClock(), new WallClock(), new Uint16Array(4)];
  const { map } = ownStamps(clock, wall, 60);
  expect(wall.transmitTime(time)).toBe(15);
  const stamp = time.reduce((sum, word) => (sum << 16n) | BigInt(word), 0n);
  for (const endUs = clock.nowUs() + 20_000; clock.nowUs() < endUs;);
  wall.noteSent();
  expect(map(stamp).errorUs).toBeGreaterThan(20_000);
  expect(2 ** -wall.transmitTime(time)).toBeGreaterThan(0.02);
  expect(map(stamp - (30n << 32n)).errorUs).toBeLessThan(2);
  expect([map(stamp - (61n << 32n)), map(stamp + (600n << 32n))]).toEqual([undefined, undefined]);
});
