// What users may have kept from the first release. test/samples/first-release/ was made by that release.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { MockClock } from '../../hal/mock/clock';
import { MockLink } from '../../hal/mock/link';
import { MockNic } from '../../hal/mock/nic';
import { MockSerialCable, serialOn } from '../../hal/mock/serial';
import { Simulation } from '../../hal/mock/simulation';
import { MockStore } from '../../hal/mock/store';
import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { controllerConfigSchema } from '../../host/ipmp/controller/config';
import { Controller } from '../../host/ipmp/controller/controller';
import { probeOptionsSchema } from '../../host/ipmp/probe/options';
import { ProbeRun } from '../../host/ipmp/probe/probe-run';
import { emulatedBuild } from '../../host/lab/emulated-lab';
import { EmulatedBoard } from '../../host/lab/emulated/emulated-board';
import { Lab } from '../../host/lab/lab';
import { hex } from '../support/base/packets';
import { hopstamp, lacks, scratch } from '../support/base/programs';
import { probeVia } from '../support/boards/wired-board';

const SAMPLES = join(__dirname, '../samples/first-release');
const sample = (name: string) => readFileSync(join(SAMPLES, name), 'utf8');
const config = controllerConfigSchema.parse(JSON.parse(sample('controller.json')));

function probed(simulation: Simulation, cable, port) {
  const events = [];
  new Controller(config, {
    clock: simulation,
    connect: () => cable.hostEnd,
    onEvent: ({ type }) => events.push(type),
  });
  simulation.run(3);
  const options = probeOptionsSchema.parse({
    source: '10.0.1.1',
    target: '10.0.1.2',
    count: 4,
    intervalSeconds: 0.2,
  });
  const run = new ProbeRun(options, port, simulation, {});
  simulation.runUntil(() => run.done, 30);
  return [events, run.summary().hops.map(({ samples }) => samples)];
}

it("a board with that release's firmware works with this controller", () => {
  const simulation = new Simulation();
  const [clock, cable] = [new MockClock(simulation, { driftPpm: 50 }), new MockSerialCable(simulation)];
  const links = [new MockLink(simulation, { delayUs: 500 }), new MockLink(simulation)];
  new Function(`${sample('firmware.txt')};return hopstamp`)().startLineCard({
    clock,
    bootId: [1, 2],
    control: serialOn(cable.boardEnd, 0),
    ports: links.map(({ far }) => new MockNic(far, clock)),
    store: new MockStore(),
  });
  expect(probed(simulation, cable, links[0].near)).toEqual([['up'], [4, 4, 4]]);
});

it.skipIf(lacks('arm-none-eabi-gcc'))(
  'its stored configuration routes on the compiled plane, and is not written again (needs arm-none-eabi-gcc)',
  () => {
    const simulation = new Simulation();
    const board = new EmulatedBoard(simulation, emulatedBuild(readBoard('espruino-pico')));
    const [link, left] = [new MockLink(simulation), []];
    board.store.record = hex(sample('stored.hex'));
    board.ports[0].plugInto(link.far);
    board.ports[1].onDeparture = (packet) => left.push(packet.readUInt16BE(30));
    simulation.run(0.1);
    link.near.send(probeVia(0, 1));
    simulation.run(0.1);
    expect(left).toEqual([10 + 2 * 4]);
    expect([probed(simulation, board.cable, link.near), board.store.writes]).toEqual([
      [['up'], [4, 4, 4]],
      0,
    ]);
  },
);

it.skipIf(lacks('arm-none-eabi-gcc'))(
  'its board file still builds, with the core compiled (needs arm-none-eabi-gcc)',
  () => {
    expect(buildFirmware(readBoard(join(SAMPLES, 'pico')))).toMatchObject({
      tier: 'compiled',
      nics: { length: 2 },
    });
  },
);

it('its topology runs, and its results are drawn', () => {
  expect(
    new Lab(JSON.parse(sample('topology.json')), { settleSeconds: 3 }).probe({ count: 3 }).received,
  ).toBe(3);
  const page = join(scratch(), 'page.html');
  expect(hopstamp(['report', join(SAMPLES, 'results.jsonl'), '-o', page]).status).toBe(0);
  expect(readFileSync(page, 'utf8')).toContain('10.0.4.2');
});
