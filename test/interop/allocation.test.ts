import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { runScript } from '../../host/lab/replay/engines';
import { builtFirmware } from '../../host/base/firmware/built-firmware';
import { benchBoard, message, slip } from '../support/boards/bench-board';
import { mixedPackets } from '../support/boards/mixed-packets';
import { has, lacks, run, scratch } from '../support/base/programs';

/** Defines `traffic(count)`, which feeds a NIC, a SLIP port and the control link from a HAL that allocates nothing. */
function trafficScript(slipEvery: number) {
  const packets = mixedPackets(200);
  const arrays = (all: Uint8Array[]) => `[${all.map((each) => `new Uint8Array([${[...each]}])`)}]`;
  const ports = [
    { address: '10.0.1.2/24', stamps: ['receive', 'transmit'] },
    { address: '10.0.2.1/24', stamps: ['internal', 'transmit'] },
  ];
  const stored = benchBoard({
    ports,
    errorReturn: true,
    reflector: {},
    meter: {},
    rules: [{ protocol: 6, drop: true }],
  }).store.record;
  return `${builtFirmware('virtual')}
    var packets = ${arrays(packets)}, frames = ${arrays(packets.map((each) => slip(each).subarray(0, 128)))};
    var fixed = ${arrays([stored, slip(message(1, 1), true)])};
    var nic, line, control, sent = 0, now = 0;
    function read(into) { into[1] = now >> 4; into[2] = now; return 20; }
    function count() { sent++; return true; }
    hopstamp.startLineCard({
      clock: { resolutionBits: 20, wanderPpm: 1, read: read }, bootId: [1, 2],
      store: { load: function (into) { into.set(fixed[0]); return fixed[0].length; }, save: count },
      control: { baud: 0, open: function (host) { control = host; }, write: count },
      ports: [
        { open: function (host) { nic = host; }, transmitTime: read, send: count },
        { baud: 0, open: function (host) { line = host; }, transmitTime: read, hiddenSeconds: 0, write: count }]
    });
    function traffic(total) {
      for (var i = 0; i < total; i++) {
        var packet = packets[i % 200], frame = frames[i % 200];
        now++;
        if (i % 100 === 0) { control.input.set(fixed[1]); control.received(fixed[1].length); line.idle(); }
        if (i % ${slipEvery} === 0) { line.input.set(frame); line.received(frame.length); }
        nic.packet.set(packet);
        nic.received(packet.length, read(nic.time));
      }
    }`;
}

it.skipIf(lacks('cc') || (!process.env.HOPSTAMP_TEST_ALL && !existsSync('/usr/include/duktape.h')))(
  '10,000 mixed packets make no allocator call on Duktape (needs cc and duktape-dev)',
  () => {
    const program = join(scratch(), 'count');
    expect(
      run('cc', ['-o', program, join(__dirname, 'count-allocations.c'), '-lduktape', '-lm']).stderr,
    ).toBe('');
    const measure = `
      function callsDuring(work, argument) { var before = allocatorCalls(); work(argument); return allocatorCalls() - before; }
      callsDuring(traffic, 400);
      JSON.stringify({ core: callsDuring(traffic, 10000), control: callsDuring(function () { return [{}]; }), sent: sent })`;
    const result = JSON.parse(run(program, [], { input: trafficScript(3) + measure }).stdout);
    expect(result.core).toBe(0);
    expect(result.control).toBeGreaterThan(0);
    expect(result.sent).toBeGreaterThan(5000);
  },
);

it.skipIf(!has('espruino'))(
  '10,000 mixed packets leave memory use on Espruino as it was (needs espruino)',
  () => {
    const measure = `
    var usage = new Uint32Array(2);
    function measure(slot, total) { traffic(total); usage[slot] = process.memory(false).usage; }
    measure(0, 400); measure(0, 200); measure(1, 10000);
    print('usage ' + usage[0] + ' ' + usage[1] + ' ' + sent);`;
    const lines = runScript('espruino', trafficScript(23) + measure);
    const [before, after, sent] = lines
      .join(' ')
      .match(/usage (\d+) (\d+) (\d+)/)
      .slice(1)
      .map(Number);
    expect(after).toBe(before);
    expect(sent).toBeGreaterThan(5000);
  },
);
