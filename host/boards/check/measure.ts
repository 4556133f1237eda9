// How good a board's stamps and clock are, and how fast it is.
import { Samples } from '../../base/stats/samples';
import { sleep, waitFor } from '../../base/clocks/waiting';
import type { Bench, Exchange } from './bench';
import { echoIn, must } from './checks';
import type { Check } from './checks';
import { probePacket } from './packets';

/** Each is null where it could not be measured. */
export interface Figures {
  packetsPerSecond: number | null;
  /** From handing over a probe until its receive stamp: p95 less the least. It includes this host's own jitter. */
  stampJitterUs: number | null;
  /** The worst that a receive stamp's Accuracy field claimed. */
  stampAccuracyUs: number | null;
  driftPpm: number | null;
  driftErrorPpm: number | null;
}

const LEAST_PROBES = 10;
const MOST_PROBES = 2000;
/** Enough to keep a line busy in both directions, and too few to overflow a board. */
const PROBES_IN_FLIGHT = 3;
const LOST_AFTER_SECONDS = 2;

async function spacedProbes(bench: Bench, seconds: number): Promise<Exchange[]> {
  const { clock } = bench.target;
  const endUs = clock.nowUs() + seconds * 1e6;
  const exchanges: Exchange[] = [];
  for (let id = 0; id < LEAST_PROBES || (id < MOST_PROBES && clock.nowUs() < endUs); id++) {
    const exchange = await bench.exchange(probePacket(id));
    must(exchange, `probe ${id} was lost`);
    exchanges.push(exchange);
    // An uneven pause keeps the probes from locking on to the board's polling.
    await sleep(clock, 0.02 + 0.02 * ((id * 0.618034) % 1));
  }
  return exchanges;
}

async function measureStamps(bench: Bench, seconds: number, figures: Figures): Promise<void> {
  const exchanges = await spacedProbes(bench, seconds);
  const { session } = bench;
  must(await new Promise((resolve) => session.whenMapped(resolve)), 'the clock could not be mapped');
  const delays = new Samples();
  for (const { bytes, sentUs, receivedUs } of exchanges) {
    for (const { stamp, location, accuracy } of echoIn(bytes).records) {
      const mapped = stamp === undefined ? undefined : session.history.map(stamp);
      must(mapped, 'a stamp fits no reading of the clock');
      const outsideUs = Math.max(sentUs - mapped.hostUs, mapped.hostUs - receivedUs) - mapped.errorUs;
      must(
        outsideUs <= 0,
        `a ${location} stamp lies ${Math.ceil(outsideUs)} µs outside its packet's round trip`,
      );
      if (location !== 'receive') continue;
      delays.add(mapped.hostUs - sentUs);
      figures.stampAccuracyUs = Math.max(figures.stampAccuracyUs ?? 0, Math.ceil(2 ** -accuracy! * 1e6));
    }
  }
  const spread = delays.distribution(0);
  must(spread, 'no probe was stamped');
  figures.stampJitterUs = spread.p95 - spread.min;
}

async function measureRate(bench: Bench, seconds: number, figures: Figures): Promise<void> {
  const { clock } = bench.target;
  const startUs = clock.nowUs();
  let [sent, answered, lastUs] = [0, 0, startUs];
  // Answers are counted as they come, so that a fast board never waits for us.
  bench.onArrival = (atUs) => {
    [answered, lastUs] = [answered + 1, atUs];
    if (atUs < startUs + seconds * 1e6) bench.send(probePacket(sent++));
  };
  while (sent < PROBES_IN_FLIGHT) bench.send(probePacket(sent++));
  const isOver = (): true | undefined =>
    answered >= sent || clock.nowUs() > lastUs + LOST_AFTER_SECONDS * 1e6 || undefined;
  await waitFor(clock, seconds + 2 * LOST_AFTER_SECONDS, isOver);
  bench.onArrival = undefined;
  must(answered > 0, 'nothing came back');
  figures.packetsPerSecond = Number(((answered * 1e6) / (lastUs - startUs)).toPrecision(2));
  must(answered >= sent, `${sent - answered} of ${sent} were lost`);
}

/** These fill in `figures`, and take about `seconds` between them. */
export function measurements(seconds: number, figures: Figures): Check[] {
  return [
    {
      name: 'stamps are as accurate as they claim',
      run: (bench) => measureStamps(bench, 0.7 * seconds, figures),
    },
    {
      name: `nothing is lost with ${PROBES_IN_FLIGHT} probes in flight`,
      run: (bench) => measureRate(bench, 0.3 * seconds, figures),
    },
    {
      name: 'the clock keeps within its stated wander, and never steps',
      async run({ session, controller }) {
        must(await new Promise((resolve) => session.whenMapped(resolve)), 'the board stopped answering');
        const { driftPpm, driftErrorPpm, clockSteps } = controller.status()[0]!;
        Object.assign(figures, { driftPpm, driftErrorPpm });
        must(clockSteps === 0, `it broke its limits ${clockSteps} times; raise wanderPpm in its board.json`);
      },
    },
  ];
}
