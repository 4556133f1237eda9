import { errorOf, median } from '../support/lab/bad-clocks';
import { betweenBoards, emulatedPulseLab, outsideBound, pulseLab } from '../support/lab/pulse-lab';

const LABS = {
  'emulated RP2040, SLIP at 115,200 baud': [5, emulatedPulseLab],
  'emulated RP2040, SLIP at 1,000,000 baud': [5, (seed) => emulatedPulseLab(seed, { slipBaud: 1e6 })],
  'mock boards, pulses from a board': [100, pulseLab],
  'mock boards, pulses from GPS': [100, (seed) => pulseLab(seed, { pulse: { from: 'gps' } })],
} as const;

/** How close a hop between two boards on a pulse wire comes to the simulation's truth. */
export default function () {
  for (const [name, [seeds, labFor]] of Object.entries(LABS)) {
    const probes = Array.from(
      { length: seeds },
      (_, seed) => labFor(seed + 1).probe({ count: 50, intervalSeconds: 0.2 }).probes,
    ).flat();
    const hops = betweenBoards(probes);
    const boundsUs = hops.map((hop) => hop.errorUs ?? Infinity);
    console.log(
      `${name}, ${seeds} seeds: median error ${median(hops.map(errorOf)).toFixed(1)} µs;`,
      `median bound ${median(boundsUs)} µs, widest ${Math.max(...boundsUs)} µs;`,
      `${outsideBound(probes).length} of ${probes.flatMap((probe) => probe.hops).length} delays outside their bound`,
    );
  }
}
