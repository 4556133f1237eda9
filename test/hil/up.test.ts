import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { SerialDevice } from '../../host/base/net/serial-device';
import { findCandidates } from '../../host/boards/up/find-boards';
import { joinChannels, serveChannel } from '../../host/ipmp/entry/local-channel';
import { CLI, has, jsonLines, lacks, scratch, start, startHopstamp } from '../support/base/programs';
import { ptyPair } from '../support/base/pty';
import { storedFor } from '../support/boards/bench-board';
import { espruinoProcess } from '../support/boards/espruino-process';
import { listedAsUsb, rigOnPtys } from '../support/boards/rig-on-ptys';

/** Few probes, and patience for a busy machine. */
const BRIEFLY = ['-c', '3', '-W', '10', '--json'];

async function command(env, ...args: string[]) {
  const running = startHopstamp(args, { env });
  return { status: await running.exited, stdout: running.stdout, stderr: running.stderr };
}

const pathsIn = (stdout: string) =>
  jsonLines(stdout)
    .filter(({ kind }) => kind === 'probe')
    .map(({ received, hops }) => `${received} ${hops.map(({ name = '-' }) => name).join(' ')}`);

const storedOn = ({ store }) => {
  const bytes = Buffer.alloc(1024);
  return bytes.subarray(0, store.load(bytes));
};

describe.skipIf(lacks('socat'))('up, with emulated boards on pseudo-terminals (needs socat)', () => {
  it('brings up three in a row by itself, writes to no stranger, and lets in probes from another terminal', async () => {
    const rig = await rigOnPtys({ boards: { a: {}, b: {}, c: {} }, wires: ['a1=b0', 'b1=c0'] });
    const modem = await ptyPair(rig.folder, 'modem');
    const heard = [];
    const line = new SerialDevice(modem.b, 115_200);
    await line.open();
    onTestFinished(() => line.close());
    line.listen((bytes) => heard.push(bytes));
    const env = listedAsUsb(rig.folder, [...rig.devices, { path: modem.a, usb: '1a86:7523' }]);
    const saved = join(rig.folder, 'lab.json');

    const up = startHopstamp(['up', '-w', saved, '-W', '10', '-i', '0.1', '--json'], { env });
    await up.says(/ready;/, 60);
    const [first, middle, last] = jsonLines(up.stdout)[0].boards.map(({ name }) => name);
    const whole = `${[first, middle, last, last, middle, first].join(' ')} -`;
    expect(pathsIn(up.stdout)).toEqual([`10 ${whole}`]);
    expect(up.stderr).toContain(`left alone, since no known board has its USB id: ${modem.a}`);
    expect(
      pathsIn((await command(env, 'probe', middle, '--from', last, '-i', '0.1', ...BRIEFLY)).stdout),
    ).toEqual([`3 ${last} ${middle} ${middle} ${last} -`]);
    expect((await command(env, 'probe', last, '-s', '537')).stderr).toContain('up to -s 536; lower -s');

    const endless = startHopstamp(['probe', last, '--json'], { env });
    await endless.says(/"sequence":0/);
    expect(await up.stop()).toBe(0);
    await endless.exited;
    expect(endless.stderr).toContain('the controller stopped during the run');
    expect(jsonLines(up.stdout).at(-1)).toMatchObject({ type: 'summary', format: 1, warnings: [] });
    expect([heard, readdirSync(join(rig.folder, `hopstamp-${process.getuid()}`))]).toEqual([[], []]);

    const stored = Object.values(rig.boards).map(storedOn);
    const controller = startHopstamp(['controller', saved, '--json'], { env });
    await controller.says(/("up"[^]*){3}/);
    expect(pathsIn((await command(env, 'probe', last, '-i', '0.1', ...BRIEFLY)).stdout)).toEqual([
      `3 ${whole}`,
    ]);
    expect([await controller.stop(), controller.stderr]).toEqual([0, '']);
    expect(stored.map(({ length }) => length > 0)).toEqual([true, true, true]);
    expect(Object.values(rig.boards).map(storedOn)).toEqual(stored);
  });

  it('brings up four in a ring, and keeps a stored configuration when there is nobody to ask', async () => {
    const [kind, wires] = [{ kind: 'w5500-evb-pico' }, ['a0=b0', 'b1=c1', 'c0=d0', 'd1=a1']];
    const rig = await rigOnPtys({ boards: { a: kind, b: kind, c: kind, d: kind }, wires });
    const old = storedFor({});
    rig.boards.b.store.save(old, old.length);
    const named = rig.devices.map(({ path }, i) => `${'abcd'[i]}=${path}`);
    const { status, stdout } = await command(rig.env, 'up', ...named, ...BRIEFLY);
    expect([status, pathsIn(stdout).sort()]).toEqual([0, ['3 a b c c b a -', '3 a d c c b a -']]);
    expect(jsonLines(stdout).at(-1).warnings).toEqual([
      expect.stringMatching(/^the configuration stored on b is kept/),
    ]);
    expect(storedOn(rig.boards.b)).toEqual(old);

    const [results, page] = ['up.jsonl', 'up.html'].map((name) => join(rig.folder, name));
    writeFileSync(results, stdout);
    expect(await command(rig.env, 'report', results, '-o', page)).toMatchObject({ status: 0 });
  });

  it('asks at a terminal before it replaces a stored configuration', async () => {
    const rig = await rigOnPtys({ boards: { a: { kind: 'espruino-wifi' } }, wires: [] });
    const old = storedFor({ ports: [{ address: '10.0.1.2/24' }] });
    rig.boards.a.store.save(old, old.length);
    const isKeptAfter = async (answer: string) => {
      const up = start('socat', ['-', `exec:${process.execPath} ${CLI} up -c 1 -W 10,pty,stderr`], {
        env: rig.env,
      });
      await up.says(/Another configuration is stored on b-\w+\. Replace it\? \[y\/N\]/, 60);
      up.child.stdin.write(`${answer}\r`);
      await up.exited;
      expect(up.stdout).toContain('1 sent, 1 received');
      return storedOn(rig.boards.a).equals(old);
    };
    expect([await isKeptAfter(''), await isKeptAfter('y')]).toEqual([true, false]);
  });
});

it.skipIf(!has('espruino') || !has('socat'))(
  "up finds, configures and probes three of Espruino's Linux build in a row (needs espruino and socat)",
  { timeout: 240_000 },
  async () => {
    const folder = scratch();
    const env = { ...process.env, XDG_RUNTIME_DIR: folder };
    const [ab, bc] = [await ptyPair(folder, 'ab'), await ptyPair(folder, 'bc')];
    const named = await Promise.all(
      Object.entries({ a: [ab.a], b: [bc.a, ab.b], c: [bc.b] }).map(async ([name, lines]) => {
        const { port } = await espruinoProcess(folder, name);
        const nics = lines.flatMap((line) => ['--nic', `slip:${line}`]);
        expect(
          (await command(env, 'flash', '--board', 'espruino-linux', '--port', port, ...nics)).status,
        ).toBe(0);
        return `${name}=${port}`;
      }),
    );
    const { status, stdout, stderr } = await command(env, 'up', ...named, '-i', '0.5', ...BRIEFLY);
    const [map] = jsonLines(stdout);
    expect([status, map.warnings], stderr).toEqual([0, []]);
    expect(map.links.map(({ ends }) => ends.map(({ board, port }) => board + port).join())).toEqual([
      'a0,b1',
      'b0,c0',
    ]);
    expect(map.boards.map(({ id }) => id)).toEqual(named.map((text) => text.replace(/^.=/, 'device:')));
    expect(pathsIn(stdout)).toEqual(['3 a b c c b a -']);
    for (const hop of jsonLines(stdout).find(({ kind }) => kind === 'probe').hops)
      expect(hop.samples).toBe(3);
  },
);

describe.skipIf(process.platform !== 'linux')('the devices and the local channel', () => {
  const useEnvironment = (env) => {
    for (const name of ['PATH', 'XDG_RUNTIME_DIR']) vi.stubEnv(name, env[name]);
    onTestFinished(() => void vi.unstubAllEnvs());
  };

  it('takes a USB serial number for an id only where no other board can have it', async () => {
    const folder = scratch();
    const [pico, stm] = ['pico', 'stm'].map((name) => join(folder, name));
    const links = { 'by-id/pico': pico, 'by-id/stm': stm, 'by-path/1': pico, 'by-path/2': stm };
    for (const path of [pico, stm, join(folder, 'by-id'), join(folder, 'by-path')]) mkdirSync(path);
    for (const [link, device] of Object.entries(links)) symlinkSync(device, join(folder, link));
    useEnvironment(
      listedAsUsb(folder, [
        { path: pico, usb: '2e8a:000a', serial: 'E661' },
        { path: stm, usb: '0483:5740' },
      ]),
    );
    expect((await findCandidates([], folder)).candidates).toEqual([
      { device: pico, path: join(folder, 'by-id/pico'), usbSerial: 'E661' },
      { device: stm, path: join(folder, 'by-path/2') },
    ]);
    await expect(findCandidates([pico, join(folder, 'by-id/pico')])).rejects.toThrow('is given twice');
    await expect(findCandidates([`10.0.0.1=${pico}`])).rejects.toThrow('cannot name a board');
    listedAsUsb(folder, [{ path: stm, usb: '10c4:ea60' }]);
    await expect(findCandidates([])).rejects.toThrow(`name its device, as in: hopstamp up ${stm}`);
  });

  it('is open to its user alone, and neither end uses a folder that others can enter', async () => {
    const folder = join(scratch(), `hopstamp-${process.getuid()}`);
    useEnvironment({ ...process.env, XDG_RUNTIME_DIR: join(folder, '..') });
    const entry = { open: () => ({ map: { boards: [] }, listen() {}, close() {} }) };
    const close = await serveChannel(entry);
    onTestFinished(close);
    const socket = join(folder, `${process.pid}.sock`);
    expect([folder, socket].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
    expect(await joinChannels(expect.unreachable)).toHaveLength(1);
    chmodSync(folder, 0o750);
    expect(await joinChannels(expect.unreachable)).toEqual([]);
    await expect(serveChannel(entry)).rejects.toThrow('is not a folder of yours alone');
    close();
    expect(existsSync(socket)).toBe(false);
  });
});
