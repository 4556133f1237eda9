import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILED_SLIP_PORTS, DEFAULT_FEATURES, FEATURES, coreFor } from '../../host/boards/features';
import { ThumbMachine } from '../../host/lab/replay/thumb-machine';
import { COMPILER, compileThumb, hasCompiler } from '../../host/compiler/thumb/compile';
import { thumbImage } from '../../host/compiler/thumb/images';
import { benchBoard } from '../support/boards/bench-board';
import { echo2003, ipv4, udp } from '../support/base/packets';
import { thumbFirmware } from '../support/compiler/thumb';

const probeOf = (bytes: number) => ipv4(253, echo2003({ room: bytes - 40 }));
const settingsWith = (features) => coreFor(features, 576, COMPILED_SLIP_PORTS);

function handWritten(packet: Buffer) {
  const flags = [
    '-mcpu=cortex-m0plus',
    '-mthumb',
    '-O2',
    '-fPIC',
    '-ffreestanding',
    '-nostdlib',
    '-fno-tree-loop-distribute-patterns',
  ];
  const { code, offsets } = compileThumb(readFileSync(join(__dirname, 'hand-written.c'), 'utf8'), flags);
  const machine = new ThumbMachine();
  const { sram } = machine.chip;
  sram.set(Buffer.from(code, 'base64'));
  sram.set(packet, offsets.packet);
  machine.call(offsets.set_up, []);
  machine.cycles = 0;
  machine.call(offsets.receive, [0, packet.length, 20]);
  return {
    cycles: machine.cycles,
    bytes: Buffer.from(sram.subarray(offsets.packet).subarray(0, packet.length)),
  };
}

function generated(features, packet: Buffer) {
  const { machine, firmware } = thumbFirmware(settingsWith(features));
  const board = benchBoard({}, { firmware, proxy: '10.255.0.1' });
  machine.cycles = 0;
  const bytes = board.pass(packet);
  const { code } = thumbImage(settingsWith(features));
  return { cycles: machine.cycles, bytes, codeBytes: Buffer.byteLength(code, 'base64') };
}

/** Cortex-M0+ cycles to validate, route and stamp, with two ports and three routes, of which the last matches. */
export default function () {
  if (!hasCompiler()) return console.log(`skipped: needs ${COMPILER}`);
  const [small, stamp, large] = [64, 128, 576].map((bytes) => generated(DEFAULT_FEATURES, probeOf(bytes)));
  const forward = generated(DEFAULT_FEATURES, ipv4(17, udp(1, 2, Buffer.alloc(100))));
  const full = generated(FEATURES, probeOf(128));
  const byHand = handWritten(probeOf(128));
  deepStrictEqual(byHand.bytes, stamp.bytes);
  const against = ({ cycles }) =>
    `${cycles} cycles; stamping takes ${(stamp.cycles / cycles).toFixed(2)}× that`;
  console.log(`stamping 64, 128 and 576 bytes: ${small.cycles}, ${stamp.cycles} and ${large.cycles} cycles`);
  console.log(`plain forwarding: ${against(forward)}`);
  console.log(`hand-written C: ${against(byHand)}`);
  console.log(
    `code: ${stamp.codeBytes} bytes. With every feature: ${full.codeBytes} bytes, ${full.cycles} cycles`,
  );
}
