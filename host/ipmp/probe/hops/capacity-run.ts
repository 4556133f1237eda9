// Sends the probes that bit rates are found from: small and large in random order, one at a time, so that none
// queues behind another.
import type { Cancel, HostClock, PacketPort } from '../../../../hal/host';
import type { Random } from '../../../../hal/mock/random';
import type { Echo } from '../../messages/echo-reader';
import { writeEchoRequest } from '../../messages/echo-request';
import type { EchoRequest } from '../../messages/echo-request';
import { tracePath } from '../path';
import type { PathPoint } from '../path';
import { routeOf } from '../path-stats';
import type { HopCapacity } from '../results';
import { UNMEASURED, capacities } from './capacity';
import type { SizedProbe } from './capacity';
import { recordErrorUs, usBetween, usOfStamp } from './readings';

/** These fit an MTU of 1,500 inside a tunnel, and one of 576. */
const LARGE_SIZES = [1400, 528];
const TRIES = 3;
const MOST_PROBES = 640;
const LONGEST_US = 60e6;
const LEAST_PATIENCE_US = 50_000;
const LEAST_GAP_US = 2000;
const MEAN_GAP_US = 7000;
const HEADER_BYTES = 40;

interface Answer {
  echo: Echo;
  points: PathPoint[];
  sentUs: number;
  receivedUs: number;
}

/** A size to send, and how long to wait for its reply. */
type Steps<Result> = Generator<[size: number, patienceUs: number], Result, Answer | undefined>;

export class CapacityRun {
  done = false;
  private readonly steps = this.measure();
  /** Counts down, away from the ids of the run that follows. */
  private id = 0x10000;
  private sentUs: number | undefined;
  private cancel: Cancel | undefined;
  private measured: { points: PathPoint[]; probes: SizedProbe[]; extraBytes: number } | undefined;
  private results: HopCapacity[] | undefined;

  constructor(
    private readonly request: EchoRequest,
    private readonly timeoutUs: number,
    private readonly port: Pick<PacketPort, 'send'>,
    private readonly clock: HostClock,
    private readonly random: Random,
    private readonly onDone: () => void,
  ) {
    this.cancel = clock.after(0, () => this.step(undefined));
  }

  stop(): void {
    this.cancel?.();
    this.done = true;
  }

  onReply(echo: Echo, ttl: number, receivedUs: number): void {
    const { sentUs } = this;
    if (echo.id !== this.id || sentUs === undefined) return;
    this.sentUs = undefined;
    const answer = { echo, points: tracePath(echo, this.request, ttl).points, sentUs, receivedUs };
    const gapUs = LEAST_GAP_US + 2 * (MEAN_GAP_US - LEAST_GAP_US) * this.random.next();
    this.cancel?.();
    this.cancel = this.clock.after(gapUs, () => this.step(answer));
  }

  /** For one hop of a path. */
  of(route: string, hop: number): HopCapacity {
    const { measured } = this;
    if (!this.done || !measured || routeOf(measured.points) !== route) return UNMEASURED;
    this.results ??= capacities(measured.points, measured.probes, measured.extraBytes);
    return this.results[hop]!;
  }

  private step(answer: Answer | undefined): void {
    const next = this.steps.next(answer);
    if (next.done) {
      this.done = true;
      this.onDone();
      return;
    }
    const [size, patienceUs] = next.value;
    const id = --this.id;
    this.sentUs = this.clock.nowUs();
    this.cancel = this.clock.after(patienceUs, () => this.step(undefined));
    this.port.send(writeEchoRequest({ ...this.request, size }, id), (atUs) => {
      if (id === this.id && this.sentUs !== undefined) this.sentUs = atUs;
    });
  }

  private *firstAnswer(size: number, patienceUs: number): Steps<Answer | undefined> {
    for (let tries = 0; tries < TRIES; tries++) {
      const answer = yield [size, patienceUs];
      if (answer) return answer;
    }
    return undefined;
  }

  private *measure(): Steps<void> {
    const { request, clock } = this;
    const endUs = clock.nowUs() + LONGEST_US;
    const first =
      (yield* this.firstAnswer(request.size, this.timeoutUs)) ??
      (yield* this.firstAnswer(request.size, this.timeoutUs));
    if (!first) return;
    const patienceFor = (size: number): number =>
      LEAST_PATIENCE_US +
      3 *
        (first.receivedUs - first.sentUs) *
        Math.max(1, (HEADER_BYTES + size) / (HEADER_BYTES + request.size));
    const small = request.size - first.echo.freeBytes;
    let large = request.size;
    for (const size of LARGE_SIZES)
      if (size > large && (yield* this.firstAnswer(size, patienceFor(size)))) large = size;
    if (large <= small) return;

    const probes: SizedProbe[] = [];
    this.measured = { points: first.points, probes, extraBytes: large - small };
    const originsUs = timesOf(first);
    for (let sent = 0; sent < MOST_PROBES && clock.nowUs() < endUs; sent += 2) {
      for (const size of this.random.chance(0.5) ? [small, large] : [large, small]) {
        const answer = yield [size, patienceFor(size)];
        if (!answer || routeOf(answer.points) !== routeOf(first.points)) continue;
        probes.push({
          isLarge: size === large,
          timesUs: timesOf(answer).map((us, i) => usBetween(us, originsUs[i]!)),
          errorsUs: [0, ...answer.echo.records.map(recordErrorUs), 0],
        });
      }
    }
  }
}

function timesOf({ sentUs, echo, receivedUs }: Answer): number[] {
  return [
    sentUs,
    ...echo.records.map(({ stamp }) => (stamp === undefined ? NaN : usOfStamp(stamp))),
    receivedUs,
  ];
}
