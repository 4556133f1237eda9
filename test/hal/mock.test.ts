import { expect, it } from 'vitest';
import { MockClock, MockLink, MockSerialCable, Simulation } from '../../host/api/testing';

function arrivals(options, send: (link: MockLink) => void, seed = 1) {
  const simulation = new Simulation({ seed });
  const link = new MockLink(simulation, options);
  const seen = [];
  link.far.listen((packet, atUs) => seen.push([packet[0], atUs]));
  send(link);
  simulation.run(1);
  return seen;
}

it('a link serves the higher queue first, takes time for each bit, and drops when a queue is full', () => {
  const seen = arrivals({ bitsPerSecond: 1e6, delayUs: 10, queuePackets: 1 }, ({ forward }) => {
    [0, 0, 0, 3].forEach((queue, id) => forward.send(new Uint8Array(125).fill(id), queue));
  });
  expect(seen).toEqual([
    [0, 1010],
    [3, 2010],
    [1, 3010],
  ]);
});

it('jitter keeps packets in order, and a seed repeats its run', () => {
  const run = (seed: number) =>
    arrivals(
      { jitterUs: 500, loss: 0.2 },
      ({ near }) => Array.from({ length: 200 }, (_, id) => near.send(Uint8Array.of(id))),
      seed,
    );
  expect(run(4)).toEqual(run(4).toSorted((a, b) => a[0] - b[0]));
  expect(run(4)).not.toEqual(run(5));
});

it('a clock has offset, drift, wander, steps and ticks', () => {
  const simulation = new Simulation();
  const clock = new MockClock(simulation, {
    offsetSeconds: 2 ** 32 - 50,
    driftPpm: 2500,
    wanderPpm: 1000 * Math.PI,
    wanderSeconds: 400,
    resolutionBits: 3,
  });
  simulation.run(100);
  clock.step(2);
  const time = new Uint16Array(4);
  clock.read(time);
  // 100 s, 0.25 s of drift, 0.2 s of wander and the step, cut to eighths.
  expect([...time]).toEqual([0, 52, 0x6000, 0]);
});

it('a serial cable takes ten bits a byte, and loses what is sent while unplugged', () => {
  const simulation = new Simulation();
  const cable = new MockSerialCable(simulation, { baud: 100_000, latencyUs: 7 });
  const seen = [];
  cable.boardEnd.listen((bytes) => seen.push([bytes.length, simulation.nowUs()]));
  cable.hostEnd.write(new Uint8Array(3));
  cable.hostEnd.write(new Uint8Array(2));
  simulation.run(1);
  cable.plugged = false;
  cable.hostEnd.write(new Uint8Array(1));
  simulation.run(1);
  expect(seen).toEqual([
    [3, 307],
    [2, 507],
  ]);
});
