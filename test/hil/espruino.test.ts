import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { espruinoProcess } from '../support/boards/espruino-process';
import { has, jsonLines, scratch, startHopstamp, until } from '../support/base/programs';
import { ptyPair } from '../support/base/pty';

async function command(...args: string[]) {
  const running = startHopstamp(args);
  return { status: await running.exited, stdout: running.stdout, stderr: running.stderr };
}

const flashArguments = (port: string, ...lines: string[]) => [
  ...['flash', '--board', 'espruino-linux', '--port', port],
  ...lines.flatMap((line) => ['--nic', `slip:${line}`]),
];

async function flash(port: string, ...lines: string[]) {
  const { status, stdout, stderr } = await command(...flashArguments(port, ...lines));
  expect([status, stderr]).toEqual([0, expect.stringContaining('verified CRC-32')]);
  const ports = lines.length === 1 ? '1 port' : `${lines.length} ports`;
  expect(stdout.trim().split('\n').at(-1)).toMatch(new RegExp(`^hello .* ${ports},`));
}

describe.skipIf(!has('espruino') || !has('socat'))(
  "on Espruino's Linux build (needs espruino and socat)",
  () => {
    it('two boards are flashed and restarted, and a probe crosses both', { timeout: 240_000 }, async () => {
      const folder = scratch();
      const [first, second] = [await ptyPair(folder, 'first'), await ptyPair(folder, 'second')];
      const [a, b] = [await espruinoProcess(folder, 'a'), await espruinoProcess(folder, 'b')];
      await Promise.all([flash(a.port, first.b, second.a), flash(b.port, second.b)]);
      await Promise.all([a.cutPower(), b.cutPower()]);

      const boards = [
        { name: 'a', serial: a.port, ports: [{ address: '10.0.1.2/24' }, { address: '10.0.2.1/24' }] },
        {
          name: 'b',
          serial: b.port,
          ports: [{ address: '10.0.2.2/24' }],
          routes: [{ to: '0.0.0.0/0', port: 0 }],
        },
      ];
      writeFileSync(join(folder, 'config.json'), JSON.stringify({ proxy: '10.255.0.1', boards }));
      const controller = startHopstamp(['controller', join(folder, 'config.json'), '--json']);
      await controller.says(/"up"[^]*"up"/);
      const probe = async (...flags: string[]) => {
        const route = ['10.0.2.2', '--slip', first.a, '--source', '10.0.1.1'];
        const lines = jsonLines(
          (await command('probe', ...route, '-c', '5', '-i', '0.5', '--json', ...flags)).stdout,
        );
        return { summary: lines.pop(), lines };
      };
      const { summary, lines } = await probe();
      expect(summary.hops.map((hop) => [hop.address, hop.samples])).toEqual(
        ['10.0.1.2', '10.0.2.2', '10.0.2.2', '10.0.2.1', '10.0.1.1'].map((address) => [address, 5]),
      );
      for (const hop of lines.flatMap((line) => line.hops))
        expect(hop.delayUs + hop.errorUs).toBeGreaterThan(0);

      // The kit's own configuration is not stored, and the boards route by theirs with no host attached.
      await controller.stop();
      const checked = await command('check', '--port', a.port, '--slip', first.a, '--seconds', '3', '--json');
      expect(jsonLines(checked.stdout).filter((line) => line.result && line.result !== 'pass')).toEqual([]);
      expect(jsonLines(checked.stdout).at(-1)).toMatchObject({ passed: 17, failed: 0 });
      await b.cutPower();
      await until(async () => (await probe('--dialect', '1998')).summary.received === 5, undefined, 60);
    });

    it('a board is flashed again over hopstamp, after a flash was cut off, and not as the wrong board', async () => {
      const folder = scratch();
      const [one, two] = [await ptyPair(folder, 'one'), await ptyPair(folder, 'two')];
      const board = await espruinoProcess(folder, 'board');
      await flash(board.port, one.b);

      const cut = startHopstamp(flashArguments(board.port, one.b));
      await cut.says(/stopping hopstamp[^]*writing/);
      await cut.stop('SIGKILL');
      await board.cutPower();
      await flash(board.port, one.b, two.b);

      const wrong = await command('flash', '--board', 'esp32', '--port', board.port);
      expect(wrong.status).toBe(2);
      expect(wrong.stderr).toContain('this is Espruino on LINUX, not esp32; use --board espruino-linux\n');
      const checked = await command('check', '--port', board.port, '--seconds', '1');
      expect([checked.status, checked.stdout]).toEqual([
        0,
        expect.stringContaining('15 checks passed, 0 failed'),
      ]);
    });
  },
);
