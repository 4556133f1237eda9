// What makes a run's results doubtful, each with its remedy.
import { roundTo } from '../../base/stats/samples';
import type { ClockVerdict } from '../clocks/reconcile';
import { MOST_FLOWS } from '../pairing/flow-table';
import { SIDE_NAMES, otherSide } from '../pairing/pair';
import type { Side } from '../pairing/pair';
import type { Pairing } from '../pairing/pairing';
import { disagreement } from './absence';
import type { Judge } from './judge';
import { DIRECTIONS } from './results';
import type { DelaySummary } from './summary';

interface Run {
  summary: DelaySummary;
  pairing: Pairing;
  judge: Judge;
  clock: ClockVerdict;
}

type Warning = string | false;

const figure = (value: number): number => Number(value.toPrecision(3));

/** To the second digit of its error, and to the millisecond when that is not known. */
export function offsetText({ clockOffsetSeconds, errorUs }: DelaySummary): string {
  const decimals = errorUs === null ? 3 : Math.max(0, Math.min(6, 7 - Math.floor(Math.log10(errorUs))));
  return `${Math.abs(clockOffsetSeconds).toFixed(decimals)} s ${clockOffsetSeconds < 0 ? 'behind' : 'ahead'}`;
}

export function driftText(ppm: number): string {
  return `${ppm < 0 ? 'loses' : 'gains'} ${figure(Math.abs(ppm))} ppm`;
}

function fittedWarning({ summary, clock }: Run): string {
  const why = {
    impossible: 'by the times as they stand, packets arrived before they left',
    step: 'a clock stepped',
    drift: 'the two clocks drift apart',
    asked: 'as --clocks fit asks',
  }[clock.fault ?? 'asked'];
  const drift = summary.clockDriftPpm === 0 ? '' : ` and ${driftText(summary.clockDriftPpm)}`;
  return (
    `the clocks were fitted from the least delays both ways (${why}): the monitor's is ${offsetText(summary)}${drift}. ` +
    'This takes the two least delays to be equal, so any asymmetry is hidden in the error bound; --clocks keep leaves the times alone'
  );
}

function clockWarnings(run: Run): Warning[] {
  const { summary, clock, pairing } = run;
  const { method, fault, bothWays } = clock;
  const ppm = clock.rate * 1e6;
  const matched = summary.matched + summary.reverse.matched;
  const negative = summary.negative + summary.reverse.negative;
  const { tracks, routes } = pairing.flows;
  const { steps } = summary.clock;
  const stepsText =
    steps
      .slice(0, 3)
      .map(({ time, seconds }) => `by ${figure(seconds)} s at about ${time}`)
      .join(', and ') + (steps.length > 3 ? `, and ${steps.length - 3} more times` : '');
  return [
    method === 'fitted' && fittedWarning(run),
    method === 'relative' &&
      `traffic goes one way only, so its delay cannot be told from the clocks' offset (the monitor's is about ${offsetText(summary)}). ` +
        `Delays are shown above the least one${ppm === 0 ? '' : `, less a steady drift of ${figure(ppm)} ppm`}; ` +
        'capture both directions, or give --clock-offset. If the path really takes that long, give a longer --window',
    steps.length > 0 &&
      (bothWays
        ? `a clock stepped: the monitor's moved against the reference's ${stepsText}. ` +
          (method === 'kept'
            ? 'The delays include that; --clocks fit removes it'
            : 'Each part was fitted by itself')
        : `the monitor's times jump against the reference's ${stepsText}. A clock stepped or the path changed; only traffic both ways can tell which`),
    method === 'kept' &&
      (bothWays ? fault === 'drift' : ppm !== 0) &&
      `the monitor's clock seems to drift: it ${driftText(ppm)} on the reference's, and the delays include that; ` +
        (bothWays
          ? '--clocks fit removes it'
          : 'with traffic both ways, and no filter that hides one, it would be removed'),
    (negative > matched / 100 || (method === 'kept' && fault === 'impossible' && negative > 0)) &&
      `${negative} of ${matched} delays are negative; ` +
        (method === 'kept'
          ? 'the clocks differ, so give the right --clock-offset, or let owd fit them with --clocks fit'
          : 'one point merged packets and timed them by the first, so turn that off with ethtool -K INTERFACE gro off lro off'),
    !bothWays &&
      tracks.some(({ route, isLinkLocal }) => route && !isLinkLocal && routes.isGuessed(route)) &&
      'the monitor saw some traffic before the reference did, and with no replies or TTL to go by it is counted as reverse; ' +
        "if the monitor's clock is behind instead, give --clock-offset",
  ];
}

function matchWarnings({ summary, pairing }: Run): Warning[] {
  const [reference, monitor] = pairing.points;
  const forward = disagreement(reference.settings, monitor.settings);
  const reverse =
    summary.reverse.unobserved > 0 ? disagreement(monitor.settings, reference.settings) : undefined;
  if ((forward ?? reverse) !== undefined)
    return [
      `the meters have different ${forward ?? reverse!}, so ${forward ? '' : 'reverse '}loss is not counted; set both alike`,
    ];
  const fewest = Math.min(reference.packets, monitor.packets);
  if (fewest === 0) {
    const where =
      reference.packets > 0 ? 'the monitor' : monitor.packets > 0 ? 'the reference' : 'either point';
    const remedy = summary.selection?.filter
      ? 'the filter, which sees the addresses as they are at each point'
      : 'what was captured';
    return [`there are no packets to measure at ${where}; check ${remedy}`];
  }
  if (pairing.pairs >= fewest / 100) return [];
  const apartSeconds = roundTo((monitor.firstNs - reference.firstNs) / 1e9, 3);
  const checks = [
    'both were taken at the same time, on the same path',
    pairing.options.offsetGiven &&
      `the clocks are within --window of each other (the monitor's first packet is ${Math.abs(apartSeconds)} s ${apartSeconds < 0 ? 'before' : 'after'} the reference's; ` +
        'owd finds the offset when given neither --clock-offset nor --clocks keep)',
    pairing.options.byTraits
      ? 'no proxy or encrypted tunnel lies between'
      : 'no NAT lies between, since that takes two captures and no --sample',
    summary.selection?.filter && 'the filter fits the addresses at both points',
  ].filter(Boolean);
  const count = pairing.pairs === 0 ? 'no packet' : `only ${pairing.pairs} of ${fewest} packets`;
  return [`${count} matched; check that ${checks.join(', and that ')}`];
}

function directionWarnings({ summary, pairing, judge }: Run, first: Side): Warning[] {
  const { matched, lost, ambiguous, captureDrops } = first === 0 ? summary : summary.reverse;
  const { unexplained, blocked } = judge.doubts[first];
  const [way, from, to] = [DIRECTIONS[first], SIDE_NAMES[first], SIDE_NAMES[otherSide(first)]];
  const drops = pairing.points[otherSide(first)].dropped.reduce((sum, { packets }) => sum + packets, 0);
  const { byTraits } = pairing.options;
  return [
    drops > 0 &&
      `the ${to}'s capture says that it dropped ${drops} packets, so ${captureDrops} missing ${way} packets are put down to that. ` +
        `${captureDrops > 0 ? `The true ${way} loss is from ${lost} to ${lost + captureDrops}; ` : 'To drop none, '}capture with a larger buffer (-B) or a shorter snap length`,
    unexplained > lost / 4 &&
      (lost > 0 || unexplained > matched / 100) &&
      `${unexplained} ${way} packets reached the ${to} without being seen at the ${from}, so ${lost > 0 ? `some of the ${lost} lost may not be` : 'not all were measured'}. ` +
        'Either a capture dropped packets, or the path changes them; ' +
        (byTraits
          ? 'avoid fragments, and turn UDP offloads off with ethtool -K INTERFACE gso off gro off'
          : 'give owd two captures, or avoid fragments and use ethtool -K INTERFACE tso off gso off gro off'),
    blocked > 0 &&
      `${blocked} packets are in flows that the ${to} never saw, though it saw others between the same hosts. ` +
        `They are not counted as loss; if they should have arrived, look for a firewall${byTraits ? '' : ' or a NAT'} (--json lists the flows)`,
    ambiguous > (matched + lost) / 20 &&
      `${ambiguous} ${way} packets look the same as another within the window, so neither their delay nor their loss is known; ` +
        'use more --payload-bytes or a shorter --window',
  ];
}

function limitWarnings({ pairing, judge }: Run): Warning[] {
  const { unordered, flows, options } = pairing;
  return [
    unordered > 0 &&
      `${unordered} packets are more than a window out of order; sort captures with reordercap, unless a clock was set back`,
    judge.closedEarly > 0 &&
      `${judge.closedEarly} packets were decided early, since a window holds ${options.mostPending}; use a shorter --window, or a filter`,
    flows.folded > 0 &&
      `there are over ${MOST_FLOWS} flows, so ${flows.folded} packets were grouped by their addresses alone; use a filter`,
  ];
}

export function warningsFor(run: Run): string[] {
  return [
    ...matchWarnings(run),
    ...clockWarnings(run),
    ...directionWarnings(run, 0),
    ...directionWarnings(run, 1),
    ...limitWarnings(run),
  ].filter((warning) => warning !== false);
}
