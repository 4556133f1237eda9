import { openSync, closeSync, constants, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { slip } from '../support/boards/bench-board';
import { numbered } from '../support/base/captures';
import { jsonLines, lacks, scratch, startHopstamp, until } from '../support/base/programs';
import { ptyPair, startBoard } from '../support/base/pty';

it.skipIf(lacks('socat'))(
  "a controller exports two boards' meters to a collector, in real time (needs socat)",
  async () => {
    const folder = scratch();
    const [first, second, controlA, controlB] = await Promise.all(
      ['first', 'second', 'a', 'b'].map((name) => ptyPair(folder, name)),
    );
    startBoard('100', controlA.b, first.b, second.a);
    startBoard('-50000', controlB.b, second.b);
    const matching = ['--reference', '7', '--monitor', '8', '--json', '--packets'];
    const collector = startHopstamp(['collect', '--listen', 'tcp://127.0.0.1:0', ...matching]);
    await collector.says(/collecting on \S+\n/);
    const meter = { ports: [0], filter: { protocol: 17 } };
    const config = {
      export: { url: /tcp:\S+/.exec(collector.stderr)[0], firstDomain: 7 },
      boards: [
        // The first board drops every packet to port 9, after metering it. So that flow is never seen at the second.
        {
          name: 'a',
          serial: controlA.a,
          meter,
          rules: [{ destinationPort: 9, drop: true }],
          ports: [{ address: '10.0.1.2/24' }, { address: '10.0.2.1/24' }],
        },
        { name: 'b', serial: controlB.a, meter, icmpPerSecond: 0, ports: [{ address: '10.0.2.2/24' }] },
      ],
    };
    writeFileSync(join(folder, 'config.json'), JSON.stringify(config));
    const controller = startHopstamp(['controller', join(folder, 'config.json'), '--json']);
    await controller.says(/"up"[^]*"up"/);

    const line = openSync(first.a, constants.O_WRONLY | constants.O_NOCTTY);
    onTestFinished(() => closeSync(line));
    const decided = (outcome: string) => collector.stdout.split(`"outcome":"${outcome}"`).length - 1;
    let sent = 0;
    await until(
      () => {
        writeSync(line, slip(numbered(++sent, { port: sent % 4 === 0 ? 9 : 5001 })));
        return decided('matched') >= 30 && decided('neverSeen') >= 10;
      },
      () => collector.stdout + controller.stdout + controller.stderr,
      90,
    );
    expect([await controller.stop(), await collector.stop()]).toEqual([0, 0]);

    for (const { outcome, flow, delayUs, errorUs } of jsonLines(collector.stdout).filter(
      ({ type }) => type === 'packet',
    )) {
      expect(outcome).not.toBe('lost');
      if (outcome === 'neverSeen') expect(flow.destinationPort).toBe(9);
      // No true delay is negative, so a measured one can be so only within its bound.
      if (outcome === 'matched') expect([flow.destinationPort, delayUs + errorUs > 0]).toEqual([5001, true]);
    }
  },
  120_000,
);
