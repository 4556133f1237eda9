// Two boards meter UDP traffic. Their records go through the controller, IPFIX and a collector to the matcher.
import { expect, test } from 'vitest';
import { BoardMeter } from '../../../host/passive/boards/board-meter';
import { Exporter } from '../../../host/passive/records/exporter';
import { Matcher } from '../../../host/passive/match/matcher';
import { numbered } from '../../support/base/captures';
import { chain } from '../../support/lab/chain';
import { UDP_SESSION, collecting, finished, memoryTransport, observed } from '../../support/passive/passive';

function meteredLab({ link = {}, monitor = {}, profile = 'standard', seed = 1 } = {}) {
  const meter = { ports: [0], filter: { protocol: 17 } };
  const lab = chain(
    [
      { meter, clock: { offsetSeconds: 7200, driftPpm: 80 } },
      { meter, clock: { offsetSeconds: -18_000, driftPpm: -100 }, ...monitor },
      {},
    ],
    { seed, links: [{}, { delayUs: 3000, jitterUs: 2000, ...link }] },
  );
  const { simulation } = lab;
  const results = new Map();
  const matcher = new Matcher({
    onPacket: ({ id, delayNs }, outcome) => results.set(id, { outcome, delayUs: delayNs / 1000 }),
  });
  const { collector, problems } = collecting({
    onEach: undefined,
    sinkFor: (domain) => [matcher.reference, matcher.monitor][domain],
  });
  const meters = [0, 1].map((domain) => {
    const transport = memoryTransport({
      send: (message) => (collector.receive(UDP_SESSION, message), matcher.advance()),
    });
    return new BoardMeter(
      lab.controller.sessions[domain],
      simulation,
      new Exporter(transport, { domain, profile }),
    );
  });
  const arrivals = [0, 1].map((i) => {
    const times = new Map<number, number[]>();
    lab.links[i].forward.tap((packet, atUs) => {
      const [{ id }] = observed([[0, Buffer.from(packet)]]);
      times.set(id, [...(times.get(id) ?? []), atUs]);
    });
    return times;
  });
  let sent = 0;
  simulation.run(1);
  return {
    lab,
    meters,
    send(count: number, perSecond = 100) {
      for (let i = 0; i < count; i++) {
        lab.host.send(numbered(sent++, { to: '10.0.3.2' }));
        simulation.run(1 / perSecond);
      }
    },
    /** Checks every result against the simulation's truth. */
    finish() {
      simulation.run(15);
      const summary = finished(matcher);
      const truth = { lost: 0, duplicates: 0, worstErrorUs: 0 };
      for (const [id, [referenceUs]] of arrivals[0]) {
        const [monitorUs, ...copies] = arrivals[1].get(id) ?? [];
        const result = results.get(id);
        truth.duplicates += copies.length;
        if (monitorUs === undefined) truth.lost++;
        if (result?.outcome === 'lost') expect(monitorUs).toBeUndefined();
        if (result?.outcome === 'matched')
          truth.worstErrorUs = Math.max(
            truth.worstErrorUs,
            Math.abs(result.delayUs - (monitorUs - referenceUs)),
          );
      }
      expect(truth.worstErrorUs).toBeLessThanOrEqual(summary.errorUs);
      expect(problems).toEqual([]);
      return { summary, truth };
    },
  };
}

test.each([
  ['standard', 1],
  ['draft', 2],
])(
  "delay and loss match the simulation's truth (%s profile)",
  (profile, seed) => {
    const run = meteredLab({ profile, seed, link: { loss: 0.05, duplication: 0.02, reordering: 0.02 } });
    run.send(1500);
    const { summary, truth } = run.finish();
    expect(Math.min(truth.lost, truth.duplicates)).toBeGreaterThan(10);
    expect(summary).toMatchObject({
      matched: 1500 - truth.lost,
      lost: truth.lost,
      duplicates: truth.duplicates,
      ambiguous: 0,
      selection: { filter: 'protocol 17' },
    });
    expect(summary.errorUs).toBeLessThan(500);
    expect(truth.worstErrorUs).toBeLessThan(50);
  },
  60_000,
);

test('records whose coarse times lie after their drain wait for the clock to be mapped that far', () => {
  const run = meteredLab({ monitor: { nic: { stampJitterUs: 600_000 } } });
  run.send(100, 20);
  run.lab.simulation.run(3);
  expect(run.meters[1].stats).toEqual({ records: 100, overflows: 0, unmapped: 0 });
});

test('a ring that overflows is counted, and is never network loss', () => {
  const run = meteredLab({ monitor: { serial: { baud: 38_400 } } });
  run.send(1500, 300);
  const { summary } = run.finish();
  const { overflows } = run.meters[1].stats;
  expect(overflows).toBeGreaterThan(300);
  expect(summary).toMatchObject({
    lost: 0,
    matched: 1500 - overflows,
    unobserved: overflows,
    missed: { monitor: overflows },
  });
}, 60_000);

test('line noise loses no record', () => {
  const run = meteredLab({ monitor: { serial: { noise: 0.0005 } } });
  run.send(600, 20);
  expect(run.lab.controller.sessions[1].link.stats.retries).toBeGreaterThan(3);
  expect(run.finish().summary).toMatchObject({ matched: 600, lost: 0, duplicates: 0 });
}, 60_000);

test.each([
  ['a reboot', 0],
  ['a cable pulled for 5 s', 5],
  ['a cable pulled for longer than a record can tell', 270],
])(
  '%s gives no loss and no wrong delay',
  (_, seconds) => {
    const run = meteredLab();
    const board = run.lab.board('b');
    run.send(300);
    if (seconds === 0) board.reboot();
    else {
      board.cable.plugged = false;
      run.send(200, 200 / seconds);
      board.cable.plugged = true;
    }
    run.send(1000);
    const { summary } = run.finish();
    expect(summary).toMatchObject({ lost: 0, duplicates: 0, ambiguous: 0, monitorOnly: 0 });
    expect(summary.matched).toBeGreaterThan(1000);
    expect(summary.unobserved).toBeGreaterThan(0);
  },
  60_000,
);
