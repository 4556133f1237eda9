// Real Espruino on QEMU's STM32F405, running a Pico's build from Storage.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { storedFor } from './bench-board';
import { has, onPath, until } from '../base/path-and-time';

export const QEMU_NEEDS = 'needs qemu-system-arm and espruino-stm32f405.bin';
export const hasQemuImage = has('qemu-system-arm') && has('espruino-stm32f405.bin');
const STORAGE_ADDRESS = 0x080c0000;

// QEMU's chip has no USB and no watchdog. The fourth UART evaluates what the test sends it.
const PRELUDE = `
var USB = Serial3, asked = '';
E.enableWatchdog = function () {};
USB.setup(115200); Serial4.setup(115200);
Serial4.on('data', function (text) {
  asked += text;
  if (text[text.length - 1] == '\\n') { text = asked; asked = ''; Serial4.print(JSON.stringify({ value: eval(text) }) + '\\n'); }
});`;

function storageImage(files: Record<string, string | Buffer>) {
  const entries = Object.entries(files).flatMap(([name, content]) => {
    const header = Buffer.alloc(32);
    header.writeUInt32LE(content.length);
    header.write(name, 4);
    return [header, Buffer.from(content), Buffer.alloc(-content.length & 3, 0xff)];
  });
  const used = Buffer.concat(entries);
  return Buffer.concat([used, Buffer.alloc(0x40000 - used.length, 0xff)]);
}

export async function espruinoOnQemu(source: string, image = 'espruino-stm32f405.bin', settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-qemu-'));
  writeFileSync(
    join(folder, 'storage'),
    storageImage({ '.boot0': PRELUDE, '.bootcde': source, 'hopstamp.cfg': storedFor(settings) }),
  );
  const names = ['port0', 'port1', 'control', 'debug', 'qmp', 'pins'];
  const socketFlag = (name: string) => `unix:${join(folder, name)},server=on,wait=off`;
  const qemu = spawn('qemu-system-arm', [
    ...['-M', 'netduinoplus2', '-nodefaults', '-display', 'none', '-icount', 'shift=0', '-S'],
    ...[
      '-kernel',
      onPath(image),
      '-device',
      `loader,file=${join(folder, 'storage')},addr=${STORAGE_ADDRESS}`,
    ],
    ...names.slice(0, 4).flatMap((name) => ['-serial', socketFlag(name)]),
    ...['-qmp', socketFlag('qmp'), '-accel', 'tcg', '-qtest', socketFlag('pins'), '-qtest-log', 'none'],
  ]);
  await until(() => names.every((name) => existsSync(join(folder, name))));
  const [port0, port1, control, debug, qmp, pins] = names.map((name) =>
    connect(join(folder, name)).on('error', () => {}),
  );
  const linesOf = (socket) => createInterface(socket)[Symbol.asyncIterator]();
  const [answers, replies] = [linesOf(debug), linesOf(qmp)];
  async function monitor(execute: string) {
    qmp.write(JSON.stringify({ execute }));
    for (;;) {
      const reply = JSON.parse((await replies.next()).value);
      if (reply.return ?? reply.error) return reply.return;
    }
  }
  let banner = '';
  port0.on('data', (bytes) => (banner += bytes));
  await monitor('qmp_capabilities');
  await monitor('cont');
  const board = {
    ports: [port0, port1],
    control,
    ask: (expression: string) => debug.write(`${expression}\n`),
    answer: async () => JSON.parse((await answers.next()).value).value,
    evaluate: (expression: string) => (board.ask(expression), board.answer()),
    instructions: async () => (await monitor('query-replay')).icount,
    /** QEMU has no GPIO, but its interrupt controller can be shown an edge. */
    edgeOn: (pin: number) =>
      pins.write(`set_irq_in /machine/unattached/device[0]/exti unnamed-gpio-in ${pin} 0\n`),
    /** Sends a frame in at port 0, and returns the frame that leaves port 1. */
    async pass(frame: Buffer) {
      let out = Buffer.alloc(0);
      const collect = (bytes) => (out = Buffer.concat([out, bytes]));
      port1.on('data', collect);
      port0.write(frame);
      while (out.length < 2 || out.at(-1) !== 0xc0)
        await once(port1, 'data', { signal: AbortSignal.timeout(30_000) });
      port1.off('data', collect);
      return out;
    },
    stop() {
      qemu.kill('SIGKILL');
      rmSync(folder, { recursive: true });
    },
  };
  await until(() => banner.length > 0);
  // The firmware opens its control port last, once its clock has settled.
  await until(() => board.evaluate('!!Serial3["#ondata"]'), undefined, 90);
  return board;
}
