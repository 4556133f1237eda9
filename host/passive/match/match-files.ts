// One-way delay from two inputs, each a capture or IPFIX. They are read in step, so memory follows the window.
import { inputName } from '../../base/capture/read-capture';
import { mayBeTunnel } from '../../base/capture/tunnels';
import { HopstampError } from '../../base/errors';
import { align } from '../clocks/alignment';
import type { Alignment } from '../clocks/alignment';
import { Survey } from '../clocks/survey';
import { FLOW_PORTS, protocolOf } from '../meter/flow';
import type { MeterCounts, MeterOptions } from '../meter/meter';
import { packetSink } from '../meter/observation';
import type { ObservationSink } from '../meter/observation';
import { MONITOR, REFERENCE, SIDE_NAMES, otherSide } from '../pairing/pair';
import type { Side } from '../pairing/pair';
import { MOST_PENDING } from '../pairing/window';
import { FileInput } from './file-input';
import type { InputOptions } from './file-input';
import { mostNeeded, readInStep } from './in-step';
import { LostPackets } from './lost-packets';
import type { Matcher } from './matcher';
import { isWorthAThread, pairOnTwoThreads } from './second-thread';

export interface FileMatchOptions extends InputOptions {
  /** Which interface of each capture to read; by default, all. */
  interfaces?: readonly [string | undefined, string | undefined];
  /** Where to save the lost packets. */
  lostPath?: string | undefined;
  /** Awaited now and then, so that a slow reader of the results slows the matching. */
  pause?: () => Promise<unknown>;
}

const ENOUGH_SHARED = 64;
/** Two rounds of the IP identification. Traffic that repeats itself shows a false offset until it has done so. */
const PACKETS_TO_TRUST_AN_OFFSET = 140_000;
const MOST_PROBLEMS = 100;
const SIDES = [REFERENCE, MONITOR] as const;

class FileMatch {
  private readonly byTraits: boolean;
  private meter: MeterOptions;
  /** Of the latest reading. An earlier one's would only repeat them. */
  private problems: string[] = [];

  constructor(
    private readonly inputs: readonly [FileInput, FileInput],
    private readonly matcher: Matcher,
    private readonly options: FileMatchOptions,
    private readonly lost: LostPackets | undefined,
  ) {
    this.meter = options.meter ?? {};
    // A sample is chosen by ID, so it keeps the same packets at both points only where IDs do not change.
    this.byTraits = inputs.every(({ isIpfix }) => !isIpfix) && (this.meter.sampleOneIn ?? 1) === 1;
  }

  async run(): Promise<void> {
    const { matcher, inputs, options } = this;
    try {
      await this.lineUpAndPair(options.onRead);
      if (this.needsOuterPackets()) {
        this.meter = { ...this.meter, tunnels: 'outer' };
        await this.lineUpAndPair();
      }
    } finally {
      for (const problem of this.problems) options.onProblem?.(problem);
    }
    await matcher.decide(options.pause);
    await this.lost?.write(inputs.map(({ set, isIpfix }) => (isIpfix ? undefined : set)));
  }

  private async lineUpAndPair(onRead?: InputOptions['onRead']): Promise<void> {
    const { matcher, options } = this;
    if (matcher.clocks === 'keep' || matcher.options.clockOffsetSeconds !== undefined) {
      await this.pair(undefined, onRead);
      return;
    }
    const first = await this.survey(false);
    await this.pair({ ...first, shifts: [[], []], realignments: [] }, onRead);
    if (!matcher.pairing.mayHaveLostStep) return;
    const whole = await this.survey(true);
    if (whole.realignments.length > 0 && !options.signal?.aborted) await this.pair(whole);
  }

  /** An IPFIX file that was metered without opening tunnels can only be matched with the other's outer packets. */
  private needsOuterPackets(): boolean {
    const { inputs, matcher, meter, options } = this;
    const { flows } = matcher.pairing;
    if (meter.tunnels !== undefined || options.signal?.aborted) return false;
    return SIDES.some(
      (side) =>
        inputs[side].isIpfix &&
        (matcher.captures[SIDE_NAMES[otherSide(side)]]?.tunnelled ?? 0) > 0 &&
        !matcher.pairing.points[side].settings?.innerPackets &&
        flows.tracks.some((track) => {
          const key = flows.keyOf(track);
          return track.seenAt === 1 << side && mayBeTunnel(protocolOf(key), key[FLOW_PORTS]! & 0xffff);
        }),
    );
  }

  private meterFor(side: Side, knownBy: NonNullable<MeterOptions['knownBy']>): MeterOptions {
    return { ...this.meter, knownBy, interface: this.options.interfaces?.[side] };
  }

  private reading(side: Side, sink: ObservationSink, own: InputOptions): AsyncGenerator<void> {
    const { signal, enterprise, lifetimeSeconds } = this.options;
    return this.inputs[side].read(sink, {
      signal,
      ...(enterprise && { enterprise }),
      ...(lifetimeSeconds && { lifetimeSeconds }),
      ...own,
    });
  }

  /** Unless it is to read the `whole` of both, it stops once it knows the offset at which they start to overlap. */
  private async survey(whole: boolean): Promise<Alignment> {
    const { windowSeconds } = this.matcher;
    const survey = new Survey(windowSeconds);
    let isApart = false;
    const isEnough = (least: number): boolean => {
      if (whole || survey.shared < ENOUGH_SHARED) return false;
      isApart ||= align(survey.anchors(), windowSeconds).offsetSeconds !== 0;
      if (isApart) survey.narrow();
      return !isApart || least >= PACKETS_TO_TRUST_AN_OFFSET;
    };
    const readings = SIDES.map((side) =>
      this.reading(side, survey.sinkFor(side), {
        meter: this.meterFor(side, this.byTraits ? 'traits' : 'id'),
      }),
    );
    await readInStep(readings, (open) => {
      const side = open.reduce((a, b) => (survey.packets[b] < survey.packets[a] ? b : a));
      return isEnough(survey.packets[side]) ? undefined : side;
    });
    return align(survey.anchors(), windowSeconds);
  }

  /** By how the reference starts. A second thread's memory beside a full window's would pass 200 MB. */
  private async mayFillWindow(): Promise<boolean> {
    const times: number[] = [];
    const sink = packetSink(({ seconds, nanoseconds }) => times.push(seconds + nanoseconds / 1e9));
    const reading = this.reading(REFERENCE, sink, { meter: this.meterFor(REFERENCE, 'traits') });
    await reading.next();
    await reading.return(undefined);
    return (times.length / (times.at(-1)! - times[0]!)) * this.matcher.windowSeconds > MOST_PENDING / 2;
  }

  private async pair(alignment: Alignment | undefined, onRead?: InputOptions['onRead']): Promise<void> {
    const { matcher, byTraits, inputs } = this;
    const problems = new Set<string>();
    const onProblem = (text: string): void => {
      if (problems.size < MOST_PROBLEMS) this.problems = [...problems.add(text)];
    };
    this.problems = [];
    matcher.start({ alignment, byTraits, onLost: this.lost?.add });
    const { pairing } = matcher;
    const { points } = pairing;
    const knownBy = !byTraits ? 'id' : matcher.options.onPacket ? 'both' : 'traits';
    const jobs = SIDES.map((side) => ({ set: inputs[side].set, meter: this.meterFor(side, knownBy) }));
    const own = { signal: this.options.signal, onRead, onProblem };
    const isPlain = inputs.every(({ isIpfix }) => !isIpfix) && !alignment?.realignments.length;
    let counts: (MeterCounts | undefined)[];
    if (isPlain && isWorthAThread(jobs.map(({ set }) => set)) && !(await this.mayFillWindow()))
      counts = await pairOnTwoThreads(pairing, jobs, own);
    else {
      await readInStep(
        SIDES.map((side) => this.reading(side, points[side], { ...own, meter: jobs[side]!.meter })),
        (open) => mostNeeded(points, open),
        (side, hasEnded) => {
          points[side].silent ||= hasEnded;
          matcher.advance();
        },
      );
      counts = inputs.map((input) => input.counts);
    }
    matcher.captures = { reference: counts[REFERENCE] ?? null, monitor: counts[MONITOR] ?? null };
    pairing.finish();
  }
}

/** Has a recorded matcher decide all the packets of two inputs. Each is a file, a folder or a pattern. */
export async function matchFiles(
  referencePath: string,
  monitorPath: string,
  matcher: Matcher,
  options: FileMatchOptions = {},
): Promise<void> {
  if (referencePath === '-' && monitorPath === '-')
    throw new HopstampError(`only one of the two can be ${inputName('-')}; name a file for the other`);
  const opened = await Promise.allSettled(
    [referencePath, monitorPath].map((path) => FileInput.open(path, options)),
  );
  let lost: LostPackets | undefined;
  try {
    const [reference, monitor] = opened.map((each) => {
      if (each.status === 'rejected') throw each.reason;
      return each.value;
    }) as [FileInput, FileInput];
    if (options.lostPath !== undefined) {
      if (reference.isIpfix)
        throw new HopstampError(
          `${reference.set.name} is IPFIX, which holds no packets to save; give --write-lost a capture`,
        );
      if (monitor.isIpfix)
        options.onProblem?.(
          `${monitor.set.name} is IPFIX, so packets that were lost in reverse cannot be saved`,
        );
      lost = new LostPackets(options.lostPath);
    }
    // Ctrl-C is how a pipe from a running capture is ended, and what it has given is still to be measured.
    const signal = options.signal?.aborted ? undefined : options.signal;
    await new FileMatch([reference, monitor], matcher, { ...options, signal }, lost).run();
  } catch (error) {
    lost?.discard();
    throw error;
  } finally {
    matcher.close();
    for (const each of opened) if (each.status === 'fulfilled') each.value.close();
  }
}
