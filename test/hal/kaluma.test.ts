import { createInterface } from 'node:readline';
import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import { Simulation } from '../../hal/mock/simulation';
import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { FEATURES } from '../../host/boards/features';
import { checkBoard } from '../../host/boards/check/kit';
import { slipPort } from '../../host/base/net/slip';
import { asEs5 } from '../support/boards/es5';
import { message, slip, storedFor, unslip } from '../support/boards/bench-board';
import { ipv4, udp } from '../support/base/packets';
import { has, start } from '../support/base/programs';

const { source } = buildFirmware(readBoard('kaluma-pico'), { features: FEATURES, mtu: 1500 });
// Kaluma parses a program as strict code.
const script = `${asEs5('kaluma-model.ts')} var step = kalumaModel(this); (function () { 'use strict'; ${source} })();`;

/** Runs the kit in step with a model that `evaluate` reaches. */
async function kitOn(evaluate: (call: string) => string | Promise<string>) {
  const clock = new Simulation();
  const input = [];
  const listeners = {};
  const stream = (line: string, byteUs: number) => {
    let freeUs = 0;
    return {
      listen: (listener) => (listeners[line] = listener),
      write(bytes) {
        // The model may be a turn ahead of us, so bytes take that long to reach it.
        freeUs = Math.max(freeUs, clock.nowUs() + 5000);
        input.push([line, freeUs, byteUs, Buffer.from(bytes).toString('hex')]);
        freeUs += bytes.length * byteUs;
      },
    };
  };
  const wire = slipPort(stream('uart0', 1e7 / 115200), clock);
  let report;
  const kit = checkBoard({ control: stream('usb', 0), clock, wire }, { seconds: 3 }).finally(
    () => (report = true),
  );
  while (!report) {
    const output = await evaluate(`step(${clock.nowUs() + 1000},${JSON.stringify(input.splice(0))})`);
    for (const [line, atUs, bytes] of JSON.parse(output))
      clock.after(atUs - clock.nowUs(), () => listeners[line](Buffer.from(bytes, 'hex')));
    clock.run(0.001);
    await new Promise(setImmediate);
  }
  expect((await kit).checks.filter(({ result }) => result !== 'pass')).toEqual([]);
  expect((await kit).packetsPerSecond).toBeGreaterThan(10);
}

it("the Kaluma build passes the kit on Node, against a model of Kaluma's API", async () => {
  const context = {};
  runInNewContext(script, context);
  await kitOn((call) => runInNewContext(call, context));
});

it('a frame that lost bytes while the configuration was saved is dropped, even when its length fits', () => {
  const frames = Array.from({ length: 16 }, (_, n) =>
    ipv4(17, udp(1, 2, Buffer.alloc(78, n + 1)), { id: n }),
  );
  // A frame has 108 bytes on the line, so losing 540 joins the start of one to the end of another.
  const passed = [539.5, 540, 540.5].flatMap((lostBytes) => {
    const context = {};
    runInNewContext(script, context);
    const step = (untilUs, ...input) => JSON.parse(context.step(untilUs, input));
    const configure = (atUs, icmpPerSecond) => [
      'usb',
      atUs,
      0,
      slip(message(2, icmpPerSecond, storedFor({ icmpPerSecond }).subarray(4, -4)), true).toString('hex'),
    ];
    step(200_000, configure(0, 1));
    const line = Buffer.concat(frames.map((frame) => slip(frame))).toString('hex');
    const output = step(600_000, ['uart0', 201_000, 50_000 / (lostBytes + 32), line], configure(225_000, 2));
    return output
      .filter(([name]) => name === 'uart1')
      .map(([, , bytes]) => unslip(Buffer.from(bytes, 'hex')));
  });
  expect(passed.length).toBeGreaterThan(12);
  expect(passed.length).toBeLessThan(36);
  for (const packet of passed)
    expect(packet.subarray(20)).toEqual(frames[packet.readUInt16BE(4)].subarray(20));
});

it.skipIf(!has('jerry-180k') || !has('stdbuf'))(
  'and on real JerryScript, within a 180 KB heap (needs jerry-180k: jerry with that heap, and memory statistics)',
  async () => {
    const jerry = start('stdbuf', ['-oL', 'jerry-180k', '--no-prompt', '--mem-stats']);
    const lines = createInterface(jerry.child.stdout)[Symbol.asyncIterator]();
    const evaluate = async (text: string) => {
      jerry.child.stdin.write(`${text}\n`);
      const { value } = await lines.next();
      if (value === undefined)
        throw new Error(`jerry ended with ${await jerry.exited}: ${jerry.stdout.slice(-200)}${jerry.stderr}`);
      return value;
    };
    await evaluate(`${script.replaceAll('\n', ' ')} 0`);
    await kitOn(evaluate);
    jerry.child.stdin.end();
    await jerry.exited;
    expect(Number(/Heap size = (\d+)/.exec(jerry.stdout + jerry.stderr)?.[1])).toBeLessThanOrEqual(
      180 * 1024,
    );
  },
);
