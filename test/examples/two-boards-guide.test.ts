import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { EthernetPort } from '../../host/lab/emulated/ethernet-port';
import { followGuide, readGuide } from '../support/base/guides';
import { lacks } from '../support/base/programs';
import { rigOnPtys } from '../support/boards/rig-on-ptys';

const PAGE = 'guides/two-boards.md';
const DEVICE_US = 2000;

/** The median and the error of the way out and of the way back, in milliseconds. */
const crossings = (table: string) =>
  [/^↺ [\d.]+ +right +([\d.]+) +\*?±([\d.]+)/m, /^← [\d.]+ +left +([\d.]+) +\*?±([\d.]+)/m].map((row) =>
    row.exec(table).slice(1).map(Number),
  );

test.skipIf(lacks('socat'))(
  'the guide to two boards works as written (needs socat)',
  { timeout: 300_000 },
  async () => {
    const kind = { kind: 'w5500-evb-pico' };
    const plan = { boards: { a: kind, b: kind }, wires: ['a0=b0'], pulse: 'ab', delayUs: DEVICE_US };
    const { folder, devices, boards } = await rigOnPtys(plan, { bare: true });
    const ports = [boards.a.ports[0], boards.b.ports[0]];
    const recabling = setInterval(
      () => EthernetPort.join(ports, existsSync(join(folder, 'cable')) ? 0 : DEVICE_US),
      20,
    );
    onTestFinished(() => clearInterval(recabling));
    const { outputs } = await followGuide(PAGE, {
      folder,
      before: `export XDG_RUNTIME_DIR='${folder}'`,
      edit: (text) =>
        `${text.includes('--from') ? 'touch' : 'rm -f'} cable\n${text.replace(/\/dev\/ttyACM(\d)/g, (_, i) => devices[i].path)}`,
    });
    const [flashed, up, device, cable] = outputs;
    const [, map, ...tables] = readGuide(PAGE).samples;
    expect(flashed.match(/^hello /gm)).toHaveLength(2);
    expect(up).toContain(/^links[^]*/m.exec(map)[0]);
    expect(up).toContain('10 sent, 10 received');
    for (const [withDevice, without] of [[device, cable], tables])
      crossings(withDevice).forEach(([median, error], way) => {
        const [own, ownError] = crossings(without)[way];
        expect(error + ownError).toBeLessThan(0.3);
        expect(Math.abs(median - own - DEVICE_US / 1000)).toBeLessThan(error + ownError);
      });
    expect(readFileSync(join(folder, 'device.html'), 'utf8')).toContain('right');
  },
);
