import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { STACK_TOP } from '../../host/lab/emulated/bus';
import { COMPILER, hasCompiler } from '../../host/compiler/thumb/compile';
import { BOTH_STAMPS, CHIP_BOARDS, chatter, probeVia, wiredBoard } from '../support/boards/wired-board';

/** How many stamps are checked on each chip. */
const STAMPS = Number(process.env.HOPSTAMP_STAMPS ?? 100_000);
const FRAME_US = (130 * 1e7) / 115_200;

function spread(values: number[], digits = 1) {
  const sorted = Float64Array.from(values).sort();
  const at = (share) => sorted[Math.floor(share * (sorted.length - 1))].toFixed(digits);
  return `median ${at(0.5)} µs, p99 ${at(0.99)}, worst ${at(1)}`;
}

/** Sends `count` probes into each of `ports`, a little over `gapUs` apart, and gives the board time to finish. */
function offer(bench, ports: number[], count: number, gapUs: number, jitterUs = 0) {
  const { simulation } = bench;
  for (const port of ports) {
    const send = (n) => {
      bench.ports[port].deliver(probeVia(port, 2 * n + port));
      if (n + 1 < count) simulation.after(gapUs + simulation.random.next() * jitterUs, () => send(n + 1));
    };
    simulation.after(simulation.random.next() * gapUs, () => send(0));
  }
  simulation.run((count * (gapUs + 0.6 * jitterUs)) / 1e6 + 0.1);
}

function forwarding(name: string) {
  const bench = wiredBoard(name);
  chatter(bench, 125_000);
  offer(bench, [0], 500, 2 * FRAME_US, 3000);
  console.log(`SLIP, last bit in to first bit out: ${spread(bench.left.map((each) => each.forwardingUs))}`);
}

function stamping(name: string) {
  const bench = wiredBoard(name, { settings: { ports: BOTH_STAMPS } });
  const [errors, claims] = [[[], []], new Map()];
  let outside = 0;
  bench.onLeft = ({ stamps }) => {
    for (const { location, errorUs, claimUs } of stamps) {
      errors[location].push(Math.abs(errorUs));
      claims.set(claimUs, (claims.get(claimUs) ?? 0) + 1);
      if (!(Math.abs(errorUs) <= claimUs)) outside++;
    }
  };
  chatter(bench);
  // The adapters are as far off as the boards allow for.
  [bench.ports[0].adapterBaud, bench.ports[1].adapterBaud] = [115_200 * 1.002, 115_200 * 0.99];
  offer(bench, [0, 1], STAMPS / 4, 1.1 * FRAME_US, 3000);
  const all = errors.flat().length;
  const shares = [...claims].sort(([a], [b]) => a - b).map(([us, count]) => `${us.toFixed(1)} µs × ${count}`);
  console.log(`SLIP receive stamps' error: ${spread(errors[0], 2)}`);
  console.log(`SLIP transmit stamps' error: ${spread(errors[1], 2)}`);
  console.log(`claims: ${shares.join(', ')}; ${outside} of ${all} outside their claim`);
}

function fullRate(name: string) {
  const bench = wiredBoard(name, { baud: 1_000_000 });
  chatter(bench, 125_000);
  const [cycles, startUs] = [bench.processor.busyCycles, bench.simulation.nowUs()];
  offer(bench, [0, 1], 1000, 1290);
  const busyUs = (bench.processor.busyCycles - cycles) * bench.processor.crystal.usPerCycle;
  const share = (100 * busyUs) / (bench.left.at(-1).firstBitUs - startUs);
  console.log(
    `two ports at 1 Mbaud, both ways, back to back: ${2000 - bench.left.length} of 2000 lost; processor ${share.toFixed(0)}% busy; ${STACK_TOP - bench.processor.bus.lowestStack} bytes of stack`,
  );
}

function ethernet(name: string) {
  const warmed = () => {
    const bench = wiredBoard(name, { nics: ['w5500', 'w5500'] });
    chatter(bench, 125_000);
    offer(bench, [0], 1, 1000);
    bench.left.length = 0;
    return bench;
  };
  const quiet = warmed();
  offer(quiet, [0], 500, 1000, 1000);
  console.log(
    `W5500 to W5500: ${spread(
      quiet.left.map((each) => each.forwardingUs),
      0,
    )}`,
  );
  const [steady, flooded] = [warmed(), warmed()];
  offer(steady, [0], 3000, 1e6 / 3000);
  offer(flooded, [0], 4000, 100);
  const { left } = flooded;
  const rate = (1e6 * (left.length - 1)) / (left.at(-1).firstBitUs - left[0].firstBitUs);
  console.log(
    `at 3,000 a second: ${3000 - steady.left.length} of 3000 lost; under a flood it forwards ${rate.toFixed(0)} a second`,
  );
}

/** The shipped firmware on emulated chips, with 128-byte probes. Every figure is in the emulator's true time. */
export default function () {
  if (!hasCompiler()) return console.log(`skipped: needs ${COMPILER}`);
  for (const name of CHIP_BOARDS) {
    const { source, codeBytes, memoryBytes } = buildFirmware(readBoard(name));
    console.log(
      `\n${name}: ${source.length} bytes of Storage; ${codeBytes} of code in ${memoryBytes} of memory`,
    );
    for (const measure of [forwarding, stamping, fullRate, ethernet]) measure(name);
  }
}
