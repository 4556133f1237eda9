// The pulse pin. It listens first, and is driven only if nothing else drives the wire.
import { MESSAGE_CLOCK, MESSAGE_TRIAL_CONFIGURATION } from '../../../firmware/wire/control';
import { PULSE_LEAST_GAP_MS, PULSE_SPREAD_MS } from '../../../firmware/wire/pulse';
import { ntpSpanUs } from '../../base/clocks/ntp';
import { BOARD_GAPS, GPS_GAPS } from '../../base/clocks/pulse-sources';
import { sleep } from '../../base/clocks/waiting';
import { boardImage } from '../../ipmp/board/board-image';
import { readClockReply, wordsToBytes } from '../../ipmp/board/messages';
import type { ClockReply } from '../../ipmp/board/messages';
import type { PulseRole } from '../../ipmp/board/pulse-setting';
import { DEFAULT_PROTOCOLS } from '../../ipmp/messages/dialect';
import type { Bench } from './bench';
import { must } from './checks';
import type { Check } from './checks';

export interface PulseFigures {
  /** Whose pulses the pin heard, and the worst that their times claimed. Only for a board with a pulse pin. */
  pulse?: { from: 'itself' | 'board' | 'gps'; accuracyUs: number };
}

/** Long enough for two of a GPS receiver's pulses, and short enough for a board to keep all of another's. */
const LISTEN_SECONDS = 2.4;

async function edgesFrom({ session }: Bench, wanted: number): Promise<ClockReply & { edges: object }> {
  const outcome = await session.link.ask({ type: MESSAGE_CLOCK, body: wordsToBytes([wanted & 0xffff]) });
  const reply = outcome.kind === 'reply' ? readClockReply(outcome.body) : undefined;
  must(reply?.edges, 'it does not report its edges');
  return { ...reply, edges: reply.edges };
}

async function setRole({ session, hello }: Bench, pulse: PulseRole | undefined): Promise<void> {
  const body = boardImage({ ...session.board, pulse }, { protocols: DEFAULT_PROTOCOLS }, hello.packetBytes);
  must(
    (await session.link.ask({ type: MESSAGE_TRIAL_CONFIGURATION, body })).kind === 'reply',
    'it refused the setting',
  );
}

/** The time from each edge to the next, and what their times claim. Undefined when there was no edge. */
async function hear(
  bench: Bench,
  role: PulseRole,
): Promise<{ gapsUs: number[]; accuracyUs: number } | undefined> {
  await setRole(bench, role);
  // Whichever number is asked for, the list ends at the newest edge.
  const before = await edgesFrom(bench, 0);
  const wanted = (before.edges.first + before.edges.list.length) & 0xffff;
  await sleep(bench.target.clock, LISTEN_SECONDS);
  const { edges, received } = await edgesFrom(bench, wanted);
  must(edges.first === wanted, 'it hears far too many edges; the pin is floating, or the wire rings');
  if (edges.list.length === 0) return undefined;
  const errorsUs = edges.list.map(({ accuracy }) => 2 ** -accuracy * 1e6);
  must(
    edges.list.every(
      ({ time }, i) =>
        ntpSpanUs(received, time) >= -errorsUs[i]! &&
        ntpSpanUs(time, before.received) >= -errorsUs[i]! - 1000,
    ),
    "an edge's time is not from while it listened",
  );
  return {
    gapsUs: edges.list.slice(1).map(({ time }, i) => ntpSpanUs(time, edges.list[i]!.time)),
    accuracyUs: Math.ceil(10 * Math.max(...errorsUs)) / 10,
  };
}

async function checkPin(bench: Bench, figures: PulseFigures): Promise<void> {
  const other = await hear(bench, 'listen');
  const heard = other ?? (await hear(bench, 'drive'));
  must(heard, 'it does not hear its own pulses; check that the pin is not tied to ground or to 3.3 V');
  const { gapsUs, accuracyUs } = heard;
  const fits = ({ leastGapUs, longestGapUs }: typeof GPS_GAPS): boolean =>
    gapsUs.length + 2 >= (LISTEN_SECONDS * 1e6) / longestGapUs &&
    gapsUs.length > 0 &&
    gapsUs.every((us) => us >= leastGapUs && us <= longestGapUs);
  const from = fits(BOARD_GAPS) ? (other ? 'board' : 'itself') : other && fits(GPS_GAPS) ? 'gps' : undefined;
  const gaps = gapsUs.map((us) => Math.round(us / 1000)).join(', ');
  must(
    from,
    `it heard ${gaps ? `gaps of ${gaps} ms` : 'one edge'}, where a board makes gaps of ${PULSE_LEAST_GAP_MS} to ${PULSE_LEAST_GAP_MS + PULSE_SPREAD_MS} ms and GPS of 1,000; check the wire and its ground`,
  );
  figures.pulse = { from, accuracyUs };
}

export function pulseCheck(figures: PulseFigures): Check {
  return {
    name: 'the pulse pin hears each pulse once',
    run: (bench) => checkPin(bench, figures).finally(() => setRole(bench, undefined)),
  };
}
