import { roundTo } from '../../base/stats/samples';
import type { PathPoint } from './path';
import { placeOf } from './path-stats';
import type { HopSample } from './results';
import type { StampTime } from './stamp-resolver';

export interface Journey {
  sentUs: number;
  receivedUs: number;
  points: readonly PathPoint[];
  /** For each point that has a record. */
  times: readonly (StampTime | undefined)[];
  trueTimesUs?: readonly (number | undefined)[];
}

/** Covers rounding a delay to a tenth of a microsecond. */
const ROUNDING_US = 0.05;

/** Whether a stamp lies outside its own probe's round trip, which shows that two clocks disagree. */
export function isImpossible(time: StampTime, { sentUs, receivedUs }: Journey, hostErrorUs: number): boolean {
  const slackUs = time.errorUs + hostErrorUs;
  return time.hostUs < sentUs - slackUs || time.hostUs > receivedUs + slackUs;
}

/** `hostErrorUs` is how far this host's clock may be from the one that the stamps were mapped to. */
export function hopDelays(journey: Journey, hostErrorUs: number): HopSample[] {
  const { sentUs, receivedUs, points, trueTimesUs } = journey;
  const ownErrorUs = points.length > 1 ? hostErrorUs : 0;
  const times = [
    { hostUs: sentUs, errorUs: ownErrorUs },
    ...journey.times,
    { hostUs: receivedUs, errorUs: ownErrorUs },
  ];
  const truth = trueTimesUs ? [sentUs, ...trueTimesUs, receivedUs] : [];
  return points.map((point, i) => {
    const [from, to] = [times[i], times[i + 1]];
    const [trueFromUs, trueToUs] = [truth[i], truth[i + 1]];
    return {
      ...placeOf(point),
      delayUs: from && to ? roundTo(to.hostUs - from.hostUs, 1) : null,
      errorUs: from && to ? Math.ceil((from.errorUs + to.errorUs + ROUNDING_US) * 10) / 10 : null,
      ...(trueFromUs !== undefined &&
        trueToUs !== undefined && { trueDelayUs: roundTo(trueToUs - trueFromUs, 1) }),
    };
  });
}
