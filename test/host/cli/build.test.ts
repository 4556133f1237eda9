import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { boardNames, readBoard } from '../../../host/boards/board-file';
import { buildFirmware } from '../../../host/boards/firmware-build';
import { FEATURES } from '../../../host/boards/features';
import { SerialDevice, evenModemLines, serialError } from '../../../host/base/net/serial-device';
import { shrink } from '../../../host/compiler/shrink';
import { hopstamp, jsonLines, lacks, scratch } from '../../support/base/programs';
import { ptyPair } from '../../support/base/pty';

function build(flags: string[], options = {}) {
  const output = join(scratch(), 'out.js');
  const result = hopstamp(['build', '-o', output, ...flags], options);
  return { ...result, source: existsSync(output) ? readFileSync(output, 'utf8') : undefined };
}

it('lists the boards', () => {
  const [{ boards }] = jsonLines(hopstamp(['boards', '--json']).stdout);
  expect(boards.map(({ name }) => name)).toEqual([
    'esp32',
    'espruino-linux',
    'espruino-pico',
    'espruino-rp2040',
    'espruino-wifi',
    'kaluma-pico',
    'w5500-evb-pico',
  ]);
});

it.each(boardNames())('%s holds every feature at once, at the largest MTU', (name) => {
  const board = readBoard(name);
  const nics = board.w5500 ? ['slip', 'w5500'] : ['slip:/dev/a "\u2028', 'slip:/dev/b'];
  const { source } = buildFirmware(board, { nics, features: FEATURES, mtu: 1500 });
  expect(source).toMatch(/^[ -~]+$/);
  expect(() => new Function(source)).not.toThrow();
});

it("keeps the Pico's two ports within 24 KB, and leaves out what was not asked for", () => {
  const sizeWith = (...flags) => build(['--board', 'espruino-pico', '--interpreted', ...flags]).source.length;
  const sizes = [sizeWith('--without', '1998'), sizeWith(), sizeWith('--with', 'meter,rules')];
  expect(sizes).toEqual([...new Set(sizes)].sort((a, b) => a - b));
  expect(sizes[1]).toBeLessThan(24 * 1024);
});

it.skipIf(lacks('arm-none-eabi-gcc'))(
  'compiles the whole packet path to at most 16 KB, in 32 KB of Storage (needs arm-none-eabi-gcc)',
  () => {
    const { stdout, stderr, source } = build(['--board', 'espruino-pico', '--json']);
    expect([stderr, JSON.parse(stdout).core, JSON.parse(stdout).programBytes]).toEqual([
      '',
      'compiled',
      source.length,
    ]);
    expect(JSON.parse(stdout).codeBytes).toBeLessThanOrEqual(16 * 1024);
    expect(source.length).toBeLessThan(32 * 1024);
  },
);

it('says so when the core is interpreted', () => {
  const board = { ...readBoard('espruino-pico'), name: undefined, chip: undefined };
  const folder = scratch();
  board.uarts.push({ device: 'Serial6', tx: 'A11', rx: 'A12' });
  writeFileSync(join(folder, 'board.json'), JSON.stringify(board));
  // No core with three SLIP ports is kept, and there is no compiler on this PATH.
  const three = build(['--board', folder, ...Array(3).fill('--nic=slip')], { env: { PATH: folder } });
  expect([three.status, three.stderr]).toEqual([0, expect.stringContaining('install arm-none-eabi-gcc')]);
  expect(build(['--board', 'kaluma-pico']).stderr).toContain('interpreted');
});

it('refuses what does not fit, and writes nothing', () => {
  const folder = scratch();
  const board = { ...readBoard('esp32'), name: undefined, budget: { programBytes: 9000, memoryBytes: 9000 } };
  writeFileSync(join(folder, 'board.json'), JSON.stringify(board));
  expect(build(['--board', folder])).toMatchObject({
    status: 2,
    source: undefined,
    stderr: expect.stringMatching(/^hopstamp: the program takes \d+ bytes, and .* has 9000; use fewer/),
  });
});

it.each([
  [['--board', 'espruino-piko'], 'did you mean "espruino-pico"?'],
  [['--board', 'espruino-pico', '--nic', 'slip:Serial7'], 'did you mean "Serial1"?'],
  [['--board', 'espruino-wifi', '--nic', 'slip', '--nic', 'slip'], 'no UART left'],
  [['--board', 'esp32', '--nic', 'w5500', '--nic', 'slip'], 'put --nic w5500 last'],
  [['--board', 'espruino-linux'], 'name a device'],
  [['--board', 'esp32', '--with', 'twamp'], 'reflector'],
])('refuses %j', (flags, remedy) => {
  expect(build(flags)).toMatchObject({ status: 2, stderr: expect.stringContaining(remedy) });
});

it('refuses pins and rates that a chip cannot have, and warns of a line that outruns its runtime', () => {
  const pico = readBoard('espruino-pico');
  const attempt = (changes, options?) => () => buildFirmware({ ...pico, ...changes }, options);
  if (!lacks('arm-none-eabi-gcc')) {
    expect(attempt({ pulse: 'B8' })).toThrow(
      'the pulse wire is on B8, which cannot be timed; use a pin of TIM3',
    );
    expect(attempt({ pulse: 'B7' })).toThrow("Serial1's RX and the pulse wire both need B7");
    expect(attempt({ uarts: [{ device: 'Serial2', tx: 'B6', rx: 'B7' }] })).toThrow(
      'Serial2 cannot have TX on B6',
    );
    expect(attempt({}, { baud: 2_000_000 })).toThrow('cannot run at 2000000 baud, only at 1312500');
  }
  const warnings = (baud) =>
    JSON.parse(build(['--board', 'esp32', '--slip-baud', baud, '--json']).stdout).warnings;
  expect([warnings('115200'), warnings('19200')]).toEqual([
    [expect.stringContaining('2500 bytes a second')],
    [],
  ]);
});

it('raises RTS beside DTR on Windows, where opening a port raises only DTR', () => {
  const calls = [];
  for (const platform of ['win32', 'linux'])
    evenModemLines({ set: (lines) => calls.push([platform, lines]) }, platform);
  expect(calls).toEqual([['win32', { dtr: true, rts: true }]]);
});

it('ends a last bare return, which Espruino cannot otherwise read, and leaves strings alone', () => {
  expect(shrink('x=function(a){for(;;)if(a())return "return}";else if(b())break;return}')).toMatch(
    /"return}".*return;}/,
  );
});

it.skipIf(lacks('socat'))(
  'flash gives the remedy for a busy, missing or forbidden port (needs socat)',
  async () => {
    const { a } = await ptyPair(scratch(), 'usb');
    const holder = new SerialDevice(a, 115_200);
    await holder.open();
    const complaint = (port: string) =>
      hopstamp(['flash', '--board', 'esp32', '--interpreted', '--port', port]).stderr;
    expect(complaint(a)).toContain('it is busy; close the program');
    expect(complaint(`${a}.gone`)).toContain('no such device');
    expect(serialError(a, new Error(`Error: Permission denied, cannot open ${a}`)).message).toContain(
      'usermod -aG dialout',
    );
    await holder.close();
  },
);
