import { describe, expect, it } from 'vitest';
import { CAN_ENTER, MESSAGE_CONFIGURE, MESSAGE_HELLO } from '../../../firmware/wire/control';
import { MockGps } from '../../../hal/mock/pulse';
import { MockSerialCable } from '../../../hal/mock/serial';
import { onSimulatedTime } from '../../../host/base/clocks/waiting';
import { readyPaths } from '../../../host/boards/up/first-probes';
import { planNetwork } from '../../../host/boards/up/plan';
import { survey } from '../../../host/boards/up/survey';
import { mapLines } from '../../../host/cli/boards/network-map';
import { addressPlanWarnings } from '../../../host/ipmp/board/address-plan';
import { ControlLink } from '../../../host/ipmp/board/control-link';
import { readHello } from '../../../host/ipmp/board/messages';
import { controllerConfigSchema } from '../../../host/ipmp/controller/config';
import { Controller } from '../../../host/ipmp/controller/controller';
import { ControlEntry } from '../../../host/ipmp/entry/control-entry';
import { routesThrough } from '../../../host/ipmp/entry/entry-probes';
import { addressesOf, wayTo } from '../../../host/ipmp/entry/ways';
import { Probes } from '../../../host/ipmp/probe/probes';
import { EthernetPort } from '../../../host/lab/emulated/ethernet-port';
import { storedFor } from '../../support/boards/bench-board';
import { emulatedRig } from '../../support/boards/emulated-rig';

const ETHERNET = { kind: 'w5500-evb-pico' };
const inTime = ({ simulation }, work) =>
  onSimulatedTime({ run: (seconds) => simulation.run(5 * seconds) }, work);
const optionsOf = (rig) => ({ clock: rig.simulation, network: '198.18', linkSeconds: 1 });
const linesOf = (rig) =>
  Object.entries(rig.boards).map(([name, { cable }]) => ({
    name,
    device: name,
    path: name,
    stream: cable.hostEnd,
  }));
const surveyed = (rig, lines = linesOf(rig), options = {}) =>
  inTime(rig, survey(lines, { ...optionsOf(rig), ...options }));
const linksOf = ({ links }) =>
  links.map(({ kind, ends }) => `${ends.map(({ board, port }) => board + port).join('=')} ${kind}`);

/** Does what the command does after its survey. */
async function running(rig, { config }) {
  const clock = rig.simulation;
  const controller = new Controller(config, {
    clock,
    connect: ({ serial }) => rig.boards[serial].cable.hostEnd,
  });
  const entry = new ControlEntry(controller, config);
  const paths = await inTime(
    rig,
    readyPaths({ entry, boards: () => controller.status() }, undefined, optionsOf(rig)),
  );
  async function probe(target, from, options = {}) {
    const routes = routesThrough(
      entry.open(),
      [target],
      from,
      { count: 4, intervalSeconds: 0.2, ...options },
      clock,
    );
    const probes = new Probes(routes, clock);
    await inTime(rig, probes.done);
    await routes.close();
    return probes.summaries()[0];
  }
  const first = [];
  for (const { target, from, size } of paths) first.push(await probe(target, from.name, { size }));
  return { first, probe, controller };
}

const namesOf = ({ hops }) => hops.map(({ name = '-' }) => name).join('');

function expectWhole(summary) {
  expect(summary).toMatchObject({ sent: 4, received: 4, warnings: [] });
  for (const hop of summary.hops) expect(hop).toMatchObject({ samples: 4, silentHops: 0, lost: 0 });
}

describe('up, on emulated boards', () => {
  it('finds, configures and probes three in a row, and ties them to their pulse wire', async () => {
    const boards = { a: {}, b: { kind: 'espruino-pico' }, c: {} };
    const rig = emulatedRig({ boards, wires: ['a1=c0', 'c1=b1'], pulse: 'abc', delayUs: 3000 });
    const found = await surveyed(rig);
    expect(mapLines(found).slice(4)).toEqual([
      'links',
      '  a port 1  198.18.1.33  ──  c port 0  198.18.1.34  SLIP',
      '  c port 1  198.18.2.33  ──  b port 1  198.18.2.34  SLIP',
      'other ports',
      '  a port 0  198.18.1.1  nothing heard',
      '  b port 0  198.18.3.1  nothing heard',
      'pulse wire: from a to b, c',
    ]);
    expect([found.warnings, addressPlanWarnings(found.config)]).toEqual([[], []]);

    const { first, probe, controller } = await running(rig, found);
    expect(first.map(namesOf)).toEqual(['acbbca-']);
    expectWhole(first[0]);
    // 296 bytes and two ENDs at 115,200 baud, and the wire's 3 ms. A few bytes are escaped.
    for (const hop of [1, 2, 5].map((i) => first[0].hops[i])) {
      expect(hop.delayUs.min).toBeGreaterThan(28_800);
      expect(hop.delayUs.min).toBeLessThan(29_500);
      expect(hop.errorUs).toBeLessThan(50);
    }
    expect(namesOf(await probe('a'))).toBe('caac-');
    expect(namesOf(await probe('b', 'b'))).toBe('b-');
    const old = await probe('b', 'a', { dialect: '1998' });
    expect(old.hops.map(({ samples }) => samples)).toEqual(Array(6).fill(4));

    if (process.env.HOPSTAMP_TEST_ALL) {
      const { hops } = await probe('c', 'a', { capacity: true });
      for (const hop of [hops[1], hops[3]]) expect(hop.capacityBitsPerSecond / 92_160).toBeCloseTo(1, 1);
    }

    // Older firmware sends a packet from the host as it is.
    controller.sessions[0].hello.capabilities &= ~CAN_ENTER;
    const unstamped = await probe('b', 'a');
    expect([unstamped.hops[0].name, unstamped.received]).toEqual(['c', 4]);
    expect(unstamped.warnings).toEqual([
      expect.stringContaining('a does not stamp probes from its control link'),
    ]);
    await expect(probe('a', 'a')).rejects.toThrow('cannot answer a probe from its control link');

    controller.stop();
    expect((await surveyed(rig)).boards.map(({ stored }) => stored)).toEqual(['same', 'same', 'same']);
  });

  it('finds, configures and probes four in a ring of Ethernet and SLIP', async () => {
    const boards = { a: ETHERNET, b: ETHERNET, c: ETHERNET, d: ETHERNET };
    const rig = emulatedRig({ boards, wires: ['a0=b0', 'b1=c1', 'c0=d0', 'd1=a1'] });
    const found = await surveyed(rig);
    expect(linksOf(found)).toEqual(['a0=b0 ethernet', 'a1=d1 slip', 'b1=c1 slip', 'c0=d0 ethernet']);
    expect(found).toMatchObject({ warnings: [], unused: [], pulse: null });
    const { first } = await running(rig, found);
    expect(first.map(namesOf).sort()).toEqual(['abccba-', 'adccba-']);
    first.forEach(expectWhole);
  });

  it('finds three on one switch, an unplugged port, and who hears a GPS receiver', async () => {
    const boards = { a: ETHERNET, b: ETHERNET, c: ETHERNET, d: ETHERNET };
    const rig = emulatedRig({ boards, wires: ['a0=b0=c0', 'c1=d1'], pulse: 'abc' });
    rig.boards.d.ports[0].w5500.hasLink = false;
    new MockGps(rig.pulseWire);
    const found = await surveyed(rig);
    expect(linksOf(found)).toEqual(['a0=b0=c0 ethernet', 'c1=d1 slip']);
    expect(found.unused).toContainEqual({ board: 'd', port: 0, state: 'no-ethernet-link' });
    expect(found.pulse).toEqual({ from: 'gps', heardBy: ['a', 'b', 'c'] });
    expect(found.warnings).toEqual([expect.stringMatching(/^d does not hear the pulse wire from gps/)]);
  });

  it('names a wire that works one way, unequal baud rates, and a port wired to itself', async () => {
    const boards = { a: {}, b: {}, c: { baud: 57_600 } };
    const rig = emulatedRig({ boards, wires: ['a1>b0', 'b1=c0', 'a0>a0'] });
    const found = await surveyed(rig);
    expect(found.links).toEqual([]);
    expect(found.warnings).toEqual([
      'a port 0 hears itself; its TX is wired to its own RX',
      'the wire from a port 1 to b port 0 works one way only; check the one from the TX of b port 0 to the RX of a port 1',
      expect.stringMatching(
        /^what b port 1 sends reaches c port 0 damaged, so their baud rates probably differ/,
      ),
      expect.stringMatching(/^no working link joins these boards or groups: a, b, c;/),
    ]);
    const again = (await surveyed(rig)).warnings.filter((text) => text.includes('baud rates'));
    expect(again.join()).toMatch(/b (port 1|has received damaged frames, and hears no board on port 1)/);
  });

  it('finds boards through a switch that starts to forward late', async () => {
    const rig = emulatedRig({ boards: { a: ETHERNET, b: ETHERNET }, wires: ['a0', 'b0'] });
    rig.simulation.after(14e6, () => EthernetPort.join([rig.boards.a.ports[0], rig.boards.b.ports[0]]));
    expect((await surveyed(rig)).unused).toContainEqual({ board: 'a', port: 0, state: 'no-board-answers' });
    const found = await surveyed(rig, undefined, { linkSeconds: 10 });
    expect([linksOf(found), found.warnings]).toEqual([['a0=b0 ethernet'], []]);
  });

  it('gives the same names and addresses whatever the order of the devices', async () => {
    const rig = emulatedRig({ boards: { a: {}, b: {} }, wires: ['a1=b0'] });
    const streams = linesOf(rig).map(({ stream }) => stream);
    const plugged = (order) => order.map((stream, i) => ({ device: `tty${i}`, path: `tty${i}`, stream }));
    const [one, two] = [
      await surveyed(rig, plugged(streams)),
      await surveyed(rig, plugged(streams.toReversed())),
    ];
    const swapped = JSON.stringify(two.plan).replace(/tty(.)/g, (_, i) => `tty${1 - i}`);
    expect(swapped).toBe(JSON.stringify(one.plan));
    expect(one.boards.map(({ id, name }) => `${name} ${id}`).join()).toMatch(/^(b-\w{4} chip:\w{8},?){2}$/);
  });

  it('leaves a stored configuration stored and running, also when it is stopped halfway', async () => {
    const rig = emulatedRig({ boards: { a: {}, b: {} }, wires: ['a1=b0'] });
    const { a, b } = rig.boards;
    const crc = async () =>
      readHello(
        (await inTime(rig, new ControlLink(a.cable.hostEnd, rig.simulation).ask({ type: MESSAGE_HELLO })))
          .body,
      ).configCrc;
    const body = storedFor({}).subarray(4, -4);
    await inTime(
      rig,
      new ControlLink(a.cable.hostEnd, rig.simulation).ask({ type: MESSAGE_CONFIGURE, body }),
    );
    const before = await crc();
    const stop = new AbortController();
    rig.simulation.after(1e6, () => stop.abort());
    await expect(surveyed(rig, undefined, { signal: stop.signal })).rejects.toThrow('aborted');
    expect(await crc()).toBe(before);

    const silent = { device: 'mute', path: 'mute', stream: new MockSerialCable(rig.simulation).hostEnd };
    const found = await surveyed(rig, [...linesOf(rig), silent]);
    expect(found.boards.map(({ stored }) => stored)).toEqual(['other', 'nothing']);
    expect(found.warnings).toEqual([expect.stringMatching(/^mute: hopstamp does not answer there/)]);
    expect([await crc(), b.store.load(new Uint8Array(1024))]).toEqual([before, 0]);
  });
});

it.each([
  ['a row of 16', 16, false],
  ['a ring of 16', 16, true],
  ['a ring of 5', 5, true],
])('the routes planned for %s lead from every board to every address', (_, count, isRing) => {
  const names = Array.from({ length: count }, (_, i) => `n${(i * 7) % count}`);
  const links = names.slice(isRing ? 0 : 1).map((board, i) => ({
    kind: 'slip',
    ends: [
      { board, port: 0 },
      { board: names.at(isRing ? i - 1 : i), port: 1 },
    ],
  }));
  const members = names.map((name) => ({ name, path: name, hello: { ports: 2, controlBaud: 0 } }));
  const config = controllerConfigSchema.parse(planNetwork(members, links, undefined, '10.9'));
  expect(addressPlanWarnings(config)).toEqual([]);
  for (const from of config.boards) {
    const lengths = config.boards.flatMap(addressesOf).map((to) => wayTo(config.boards, from, to).length);
    expect(Math.max(...lengths)).toBeLessThanOrEqual(isRing ? count / 2 + 1 : count - 1);
  }
});
