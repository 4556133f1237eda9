import { errorOf, labWith, median } from '../support/lab/bad-clocks';

/** How close measured hop delays come to the simulation's truth. */
export default function () {
  for (const [name, clock] of Object.entries({
    '±100 ppm': {},
    'one clock 10% fast': { driftPpm: 100_000 },
  })) {
    const hops = Array.from({ length: 100 }, (_, seed) => {
      const { probes } = labWith(seed + 1, clock).probe({ count: 60, intervalSeconds: 0.5 });
      return probes[0].hops.map((_, i) => probes.map((probe) => probe.hops[i]));
    }).flat();
    const medians = hops.map((samples) => median(samples.map(errorOf)));
    const samples = hops.flat();
    console.log(
      `${name}, 100 seeds: median error of a hop ${median(medians).toFixed(0)} µs, of the worst hop ${Math.max(...medians).toFixed(0)} µs;`,
      `median bound ${median(samples.map((hop) => hop.errorUs)).toFixed(0)} µs;`,
      `${samples.filter((hop) => !(errorOf(hop) <= hop.errorUs)).length} of ${samples.length} delays outside their bound`,
    );
  }
}
