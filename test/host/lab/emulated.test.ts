import { describe, expect, it } from 'vitest';
import { Simulation } from '../../../hal/mock/simulation';
import { readBoard } from '../../../host/boards/board-file';
import { buildFirmware } from '../../../host/boards/firmware-build';
import { emulatedBuild } from '../../../host/lab/emulated-lab';
import { EmulatedBoard } from '../../../host/lab/emulated/emulated-board';
import { Lab } from '../../../host/lab/lab';
import { hopstamp, jsonLines, lacks } from '../../support/base/programs';
import { CHIP_BOARDS, probeVia, wiredBoard } from '../../support/boards/wired-board';

const outsideBounds = (probes) =>
  probes
    .flatMap(({ hops }) => hops)
    .filter((hop) => !(Math.abs(hop.delayUs - hop.trueDelayUs) <= hop.errorUs));

describe.skipIf(lacks('arm-none-eabi-gcc'))('a lab of real firmware (needs arm-none-eabi-gcc)', () => {
  it.each(CHIP_BOARDS)('lab --board %s prints the table, and JSON with true delays', (name) => {
    expect(hopstamp(['lab', '--board', name, '-c', '2']).stdout).toMatch(
      /10\.0\.3\.2 tx +far .*±[^]*2 sent, 2 received/,
    );
    const lines = jsonLines(hopstamp(['lab', '--board', name, '-c', '5', '--json']).stdout);
    const summary = lines.pop();
    expect([summary.received, summary.warnings, summary.hops.map(({ samples }) => samples)]).toEqual([
      5,
      [],
      Array(7).fill(5),
    ]);
    expect(outsideBounds(lines.filter(({ hops }) => hops))).toEqual([]);
    // The probe's own time on a line of 115,200 baud, and little more.
    expect(summary.hops[1].trueDelayUs.median / ((298 * 1e7) / 115_200)).toBeCloseTo(1, 1);
    expect(JSON.stringify(summary)).toMatch(/"overheadUs":\d\.?\d?[,}]/);
  });

  it('runs the very program that flash writes', () => {
    const lab = new Lab(undefined, { board: 'espruino-rp2040', settleSeconds: 0 });
    expect(lab.board('far').build.source).toBe(buildFirmware(readBoard('espruino-rp2040')).source);
  });

  it('puts a board between two Ethernets, outlives its restart, and tells of a link that drops', () => {
    const serial = { latencyUs: 100, jitterUs: 300 };
    const topology = {
      slipBaud: 1_000_000,
      boards: [
        { name: 'a', serial, nic: { latencyUs: 5 } },
        { name: 'b', serial },
      ],
      links: [
        { from: 'probe', to: 'a', nic: 'w5500' },
        { from: 'a', to: 'b', nic: 'w5500', delayUs: 2000 },
      ],
    };
    const lab = new Lab(topology, { board: 'w5500-evb-pico', settleSeconds: 6 });
    lab.board('a').reboot();
    lab.simulation.run(6);
    const { received, probes } = lab.probe({ count: 5, intervalSeconds: 0.1 });
    expect([received, outsideBounds(probes), lab.warnings]).toEqual([
      5,
      [],
      [expect.stringContaining('nic.latencyUs had no effect')],
    ]);

    lab.events.length = 0;
    lab.board('a').ports[1].w5500.hasLink = false;
    lab.simulation.run(2);
    expect(lab.events).toMatchObject([
      { board: 'a', reason: expect.stringContaining('port 1 has no Ethernet link') },
    ]);
    expect(lab.controller.status()[0].links).toEqual([true, false]);
  });

  it('names the boards that can be emulated', () => {
    const { status, stderr } = hopstamp(['lab', '--board', 'kaluma-pico']);
    expect([status, stderr]).toEqual([
      2,
      expect.stringContaining('use one of espruino-pico, espruino-rp2040'),
    ]);
  });

  it.each([
    ['espruino-pico', 'no clock', [0x40023844, 0], /no clock or is held in reset/],
    ['espruino-pico', 'a block in reset', [0x40023820, 1 << 17], /no clock or is held in reset/],
    ['espruino-pico', 'the wrong pin function', [0x40020020, 0x5500], /no wired pin has its TX function/],
    ['espruino-rp2040', 'a block in reset', [0x4000e000, 1 << 14], /held in reset/],
    ['espruino-rp2040', 'the wrong pin function', [0x4001400c, 5], /does not have a UART's RX function/],
    ['espruino-rp2040', 'a register that it does not have', [0x40060000, 0], /outside the program's memory/],
    ['espruino-rp2040', 'a byte over an unsent one', [0x40034000, 1, 2, 3], /written over one/],
  ])("the %s's model fails on %s", (name, _, [address, ...values], fault) => {
    const { processor, ports, simulation } = wiredBoard(name);
    expect(() => {
      for (const value of values) processor.bus.writeUint32(address, value);
      ports[0].deliver(probeVia(0, 1));
      simulation.run(0.05);
    }).toThrow(fault);
  });

  it('fails on a program that is freed with its vectors still in place, or whose memory may move', () => {
    const build = emulatedBuild(readBoard('espruino-rp2040'));
    const run = (source: string) => () => {
      const simulation = new Simulation();
      new EmulatedBoard(simulation, { ...build, source });
      simulation.run(0.1);
    };
    const resetting = `${build.source};setTimeout(reset,50)`;
    expect(run(resetting)).not.toThrow();
    expect(run(resetting.replace('"kill"', '"other"'))).toThrow('freed while it still had an interrupt');
    expect(run(build.source.replace('peek32(process.env.EXPTR)', '0'))).toThrow('may still move');
  });
});
