// Emulated boards in step with the real clock, each on a pseudo-terminal that looks like a USB device.
import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createContext, runInContext } from 'node:vm';
import { crc32 } from 'node:zlib';
import { onTestFinished } from 'vitest';
import { SerialDevice } from '../../../host/base/net/serial-device';
import { scratch } from '../base/programs';
import { ptyPair } from '../base/pty';
import { type RigPlan, emulatedRig } from './emulated-rig';

/** As much of Espruino's console as `flash` uses. Returns what takes the typed bytes. */
function espruinoConsole(id: string, write: (text: string) => void, onLoad: (program: string) => void) {
  let program = Buffer.alloc(0);
  let line = '';
  const storage = {
    ...{ erase() {}, compact() {}, getFree: () => 1e6, read: () => program },
    write: (_, bytes) => Boolean((program = Buffer.concat([program, bytes]))),
  };
  const context = createContext({
    ...{ E: { CRC32: crc32 }, process: { env: { BOARD: id }, version: '2v30' }, require: () => storage },
    ...{ atob: (text) => Buffer.from(text, 'base64'), console: { log: write }, reset() {} },
    load: () => onLoad(program.toString()),
  });
  return (bytes: Uint8Array) => {
    for (const character of Buffer.from(bytes).toString('latin1')) {
      if (character === '\r') runInContext(line, context);
      if (character === '\r' || character === '\x03') line = '';
      else if (character !== '\x10') line += character;
    }
  };
}

/** Stands in for udevadm, which is how serial devices are listed. Returns the environment to run hopstamp in. */
export function listedAsUsb(folder: string, devices: { path: string; usb: string; serial?: string }[]) {
  const entries = devices.map(({ path, usb, serial = '00000000001A' }, i) => {
    const [vendor, product] = usb.split(':');
    const facts = { DEVNAME: path, ID_VENDOR_ID: vendor, ID_MODEL_ID: product, ID_SERIAL_SHORT: serial };
    return [
      `P: /devices/${i}`,
      `N: ttyACM${i}`,
      ...Object.entries(facts).map((fact) => `E: ${fact.join('=')}`),
      '',
    ];
  });
  writeFileSync(join(folder, 'udevadm'), `#!/bin/sh\ncat <<END\n${entries.flat().join('\n')}\nEND\n`, {
    mode: 0o755,
  });
  return { ...process.env, PATH: folder + delimiter + process.env.PATH, XDG_RUNTIME_DIR: folder };
}

/** With `bare`, a board has only its console until its very program has been flashed. */
export async function rigOnPtys(plan: RigPlan, { bare = false } = {}) {
  const folder = scratch();
  const rig = emulatedRig(plan);
  const { simulation } = rig;
  const pairs = await Promise.all(Object.keys(rig.boards).map((name) => ptyPair(folder, name)));
  const startedMs = performance.now();
  const catchUp = () =>
    simulation.run(Math.max(0, (performance.now() - startedMs) / 1e3 - simulation.nowUs() / 1e6));
  const timer = setInterval(catchUp, 2);
  onTestFinished(() => clearInterval(timer));
  for (const [i, { cable, build }] of Object.values(rig.boards).entries()) {
    const device = new SerialDevice(pairs[i].b, 115_200);
    let isRunning = !bare;
    const type = espruinoConsole(
      build.board.id,
      (text) => device.write(Buffer.from(`${text}\r\n`)),
      (program) => (isRunning = program === build.source),
    );
    await device.open();
    onTestFinished(() => device.close());
    cable.hostEnd.listen((bytes) => device.write(bytes));
    device.listen((bytes) => {
      catchUp();
      if (isRunning) cable.hostEnd.write(bytes);
      else type(bytes);
    });
  }
  const devices = Object.values(rig.boards).map(({ build }, i) => ({
    path: pairs[i].a,
    usb: build.board.usb,
  }));
  return { ...rig, folder, devices, env: listedAsUsb(folder, devices) };
}
