import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ThumbMachine } from '../../../host/lab/replay/thumb-machine';
import { emitJavaScript } from '../../../host/compiler/emit-javascript';
import { inlineHelpers } from '../../../host/compiler/inline';
import { loadModules } from '../../../host/compiler/modules';
import { readCore } from '../../../host/compiler/subset/front-end';
import { compileThumb } from '../../../host/compiler/thumb/compile';
import { emitC } from '../../../host/compiler/thumb/emit-c';
import { emitLoader } from '../../../host/compiler/thumb/emit-loader';
import { TWO_PORTS, benchBoard, message, slip } from '../../support/boards/bench-board';
import { mixedPackets } from '../../support/boards/mixed-packets';
import { hex } from '../../support/base/packets';
import { lacks, scratch } from '../../support/base/programs';
import { thumbFirmware } from '../../support/compiler/thumb';

const CORE = `
  export const small = new Uint8Array(4);
  export const wide = new Uint16Array(4);
  function bump(): number { small[0] = small[0]! + 1; return small[0]! & 3; }
  function pair(a: number, b: number): number { return (a << 8) | b; }
  function at(bytes: Uint8Array, i: number): number { return bytes[i]! + 1; }
  function put(i: number, value: number): void { small[1] = 9; wide[i] = value; }
  export function shifts(a: number, b: number): number { return ((a - 40000) >> (b & 31)) ^ ((0 - (a & 255)) << (b & 7)); }
  export function signs(a: number, b: number): number { small[2] = a - b; wide[2] = ~a; return a - b < 0 ? ~b : (a & 255) * b; }
  export function outside(a: number, b: number): number {
    small[(a & 15) - 6] = b; wide[(b & 15) - 6] = a; return at(small, (b & 15) - 6) + wide[a]!;
  }
  export function order(a: number, b: number): number {
    wide[bump()] = bump() + a; put(b & 3, small[1]!); small[1] = b; return small[0]! - bump() + pair(bump(), small[0]!);
  }
  export function loops(a: number, b: number): number {
    let sum = 0;
    for (let i = a & 7; i < (b & 7); i++) sum = (sum + i) & 255;
    for (let i = 0; i < 9; i += 2) { if (i === (a & 7)) continue; if (i === (b & 15)) break; sum += i; }
    return sum;
  }`;

describe.skipIf(lacks('arm-none-eabi-gcc'))('the compiled core (needs arm-none-eabi-gcc)', () => {
  it("keeps JavaScript's shifts, signs and order, as the inlined bundle does, and stays inside its buffers", () => {
    const folder = join(scratch(), 'firmware/core');
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'index.ts'), CORE);
    const program = readCore(loadModules([join(folder, 'index.ts')]));
    const image = compileThumb(emitC(program));
    const machine = new ThumbMachine();
    const load = (source: string) =>
      compileFunction(`${source}\nreturn {${program.exported}}`, ['E', 'atob'])(
        machine.globals.E,
        machine.globals.atob,
      );
    const [plain, ...others] = [
      emitJavaScript(program, []),
      emitJavaScript(inlineHelpers(program, []), []),
      emitLoader({ ...image, outline: program }),
    ].map(load);
    const names = fc.constantFrom('shifts', 'signs', 'outside', 'order', 'loops');
    const stateAfter = (core, name, a, b) => [core[name](a, b), ...core.small, ...core.wide];
    fc.assert(
      fc.property(names, fc.nat(65535), fc.nat(65535), (name, a, b) => {
        const expected = stateAfter(plain, name, a, b);
        for (const other of others) expect(stateAfter(other, name, a, b)).toEqual(expected);
      }),
      { seed: 5, numRuns: 3000 },
    );
    others[1].small.fill(0);
    others[1].wide.fill(0);
    const code = Buffer.from(image.code, 'base64');
    expect(Buffer.from(machine.chip.sram.subarray(0, 4096))).toEqual(Buffer.concat([code], 4096));
  });

  it('frames, configures, reflects and meters as the interpreted core does', () => {
    const settings = {
      errorReturn: true,
      reflector: {},
      meter: {},
      rules: [{ protocol: 6, drop: true }],
      ports: TWO_PORTS.map((port) => ({ ...port, stamps: ['receive', 'internal', 'transmit'] })),
    };
    const boards = [undefined, thumbFirmware().firmware].map((firmware) =>
      benchBoard(settings, { slipPorts: true, firmware }),
    );
    const bytes = (maxLength: number) => fc.uint8Array({ maxLength }).map((each) => Buffer.from(each));
    const packets = fc.integer().map((seed) => mixedPackets(1, seed)[0]);
    const control = fc.oneof(
      bytes(100),
      fc.constant(slip(message(6, 1, hex('b007 0003 0101')), true)),
      fc
        .tuple(fc.nat(10), fc.nat(9), fc.oneof(bytes(2), bytes(24), packets))
        .map((each) => slip(message(...each), true)),
    );
    const line = fc.oneof(
      bytes(100),
      packets.map((each) => slip(each)),
    );
    fc.assert(
      fc.property(control, line, fc.nat(1), fc.nat(65535), (toControl, toPort, port, fraction) => {
        const [interpreted, compiled] = boards.map((board) => {
          board.now = [0xe123, board.now[1] + (fraction & 1), fraction, 0x1234];
          return [
            Boolean(board.hosts[0].idle()),
            board.tell(toControl),
            board.feed(toPort, port),
            board.counters(),
          ];
        });
        expect(compiled).toEqual(interpreted);
      }),
      { seed: 2026, numRuns: 2000 },
    );
    expect(boards[1].counters().events.stamped).toBeGreaterThan(100);
  });
});
