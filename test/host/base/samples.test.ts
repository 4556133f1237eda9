import { expect, it } from 'vitest';
import { Samples } from '../../../host/base/stats/samples';
import { ntpFromUnixNs } from '../../../host/base/clocks/ntp';
import { unixNsFromNtp } from '../../support/base/ntp';

it('percentiles come from the samples themselves', () => {
  const samples = new Samples();
  for (let i = 0; i < 200; i++) samples.add(((i * 77) % 200) + 1);
  expect(samples.distribution()).toEqual({
    min: 1,
    median: 100.5,
    mean: 100.5,
    p95: 190,
    p99: 198,
    max: 200,
  });
});

it('past its limit a series keeps exact extremes and an even selection', () => {
  const samples = new Samples(1000);
  for (let i = 0; i <= 100_000; i++) samples.add(i);
  expect([samples.distribution(), samples.jitter()]).toMatchObject([
    { min: 0, mean: 50_000, max: 100_000 },
    1,
  ]);
  expect(Math.abs(samples.distribution().median - 50_000)).toBeLessThan(5000);
});

it('NTP time wraps on 7 February 2036, and comes back to the nanosecond', () => {
  const rollover = BigInt(Date.parse('2036-02-07T06:28:16Z')) * 1_000_000n;
  expect(ntpFromUnixNs(rollover + 1_500_000_000n)).toBe(0x1_8000_0000n);
  for (const ns of [rollover - 7n, rollover + 123_456_789n])
    expect(unixNsFromNtp(ntpFromUnixNs(ns), rollover - 10n ** 18n)).toBe(ns);
});
