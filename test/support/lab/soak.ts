// A lab that is mistreated for hours of simulated time, with every measured delay set beside the truth.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { labWith } from './bad-clocks';

const MEAN_SECONDS_OF_EACH_FAULT = 720;

export function heapBytes() {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Sends a probe a second, in a new run every half hour, taking turns at the dialects. */
export function soak(hours: number, seed: number, pulseFrom?: string) {
  const lab = labWith(seed, { driftPpm: 30_000 }, { pulse: pulseFrom && { from: pulseFrom } });
  const { simulation } = lab;
  const random = simulation.random.fork();
  const board = () => lab.board('abc'[random.below(3)]);
  const link = () => lab.links[random.below(3)];
  // From a tenth of a second to five minutes.
  const later = (undo: () => void) => simulation.after(1e5 * 3000 ** random.next(), undo);
  const faults = {
    reboots: () => board().reboot(),
    unpluggedSerialCables(cable = board().cable) {
      cable.plugged = false;
      later(() => (cable.plugged = true));
    },
    unseenReboots(target = board()) {
      faults.unpluggedSerialCables(target.cable);
      simulation.after(50_000, () => target.reboot());
    },
    unpluggedLinks({ forward, reverse } = link()) {
      for (const wire of [forward, reverse]) wire.impair({ loss: 1 });
      later(() => [forward, reverse].forEach((wire) => wire.impair({ loss: 0 })));
    },
    serialNoise({ options } = board().cable) {
      options.noise = 0.02 * random.next();
      later(() => (options.noise = 0));
    },
    // On one wire at a time: two flipped bits in a packet can cancel in its checksum, which is IPMP's own limit.
    linkNoise(wire = link()[random.chance(0.5) ? 'forward' : 'reverse']) {
      if (simulation.nowUs() < noisyUntilUs) return;
      noisyUntilUs = simulation.nowUs() + 62e6;
      wire.impair({ corruption: 0.2, duplication: 0.05, reordering: 0.05 });
      simulation.after(60e6, () => wire.impair({ corruption: 0, duplication: 0, reordering: 0 }));
    },
  };
  const onPin = (fault) => () => {
    const tap = lab.gps && random.chance(0.25) ? lab.gps.tap : board().pulsePin.tap;
    Object.assign(tap.faults, fault());
    later(() => (tap.faults = {}));
  };
  if (pulseFrom) {
    Object.assign(faults, {
      cutPulseWires: onPin(() => ({ cut: true })),
      missedPulses: onPin(() => ({ missed: 0.3 * random.next() })),
      doubledPulses: onPin(() => ({ doubled: 0.3 * random.next() })),
      bouncingPulses: onPin(() => ({ bouncing: 0.3 * random.next() })),
    });
  }
  let noisyUntilUs = 0;
  const names = Object.keys(faults);
  const inflicted = Object.fromEntries(names.map((name) => [name, 0]));
  (function inflict() {
    const name = names[random.below(names.length)];
    inflicted[name]++;
    faults[name]();
    simulation.after(random.exponential((MEAN_SECONDS_OF_EACH_FAULT / names.length) * 1e6), inflict);
  })();

  const totals = { probes: 0, lost: 0, right: 0, unknown: 0, tied: 0 };
  const wrong = [];
  const onProbe = ({ lost, hops, timeUnixMs }) => {
    totals.probes++;
    if (lost) totals.lost++;
    // The second hop is from one board to the next.
    if (hops[1]?.errorUs && hops[1].errorUs < 60) totals.tied++;
    for (const hop of hops) {
      if (hop.delayUs === null) totals.unknown++;
      // The true delay is rounded to a tenth of a microsecond too.
      else if (Math.abs(hop.delayUs - hop.trueDelayUs) <= hop.errorUs + 0.05) totals.right++;
      else wrong.push({ timeUnixMs, ...hop });
    }
  };
  const heap = [];
  for (let run = 0; run < 2 * hours; run++) {
    const probes = lab.startProbe({ count: 1800, dialect: run % 2 ? '1998' : '2003' }, { onProbe });
    simulation.runUntil(() => probes.done, Infinity);
    heap.push(heapBytes());
  }
  return { ...totals, wrong, inflicted, heap };
}
