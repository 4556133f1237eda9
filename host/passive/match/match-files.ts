// One-way delay from two inputs, each a capture or IPFIX. They are read in step, so memory follows the window.
import { inputName } from '../../base/capture/read-capture';
import { mayBeTunnel } from '../../base/capture/tunnels';
import { HopstampError } from '../../base/errors';
import { align } from '../clocks/alignment';
import type { Alignment } from '../clocks/alignment';
import { Survey } from '../clocks/survey';
import { FLOW_PORTS, protocolOf } from '../meter/flow';
import type { MeterOptions } from '../meter/meter';
import type { ObservationSink } from '../meter/observation';
import { MONITOR, REFERENCE, otherSide } from '../pairing/pair';
import type { Side } from '../pairing/pair';
import { FileInput } from './file-input';
import type { InputOptions } from './file-input';
import { LostPackets } from './lost-packets';
import type { Matcher } from './matcher';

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
    const [reference = null, monitor = null] = inputs.map(({ meter }) => meter?.counts());
    matcher.captures = { reference, monitor };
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
    return ([REFERENCE, MONITOR] as const).some(
      (side) =>
        inputs[side].isIpfix &&
        (inputs[otherSide(side)].meter?.frames.tunnelled ?? 0) > 0 &&
        !matcher.pairing.points[side].settings?.innerPackets &&
        flows.tracks.some((track) => {
          const key = flows.keyOf(track);
          return track.seenAt === 1 << side && mayBeTunnel(protocolOf(key), key[FLOW_PORTS]! & 0xffff);
        }),
    );
  }

  /** `choose` says which of the open inputs to read next, or that it is enough. */
  private async readBoth(
    sinks: readonly [ObservationSink, ObservationSink],
    own: InputOptions,
    choose: (open: readonly Side[]) => Side | undefined,
    onEnd?: (side: Side) => void,
  ): Promise<void> {
    const { signal, enterprise, lifetimeSeconds, interfaces } = this.options;
    let open: Side[] = [REFERENCE, MONITOR];
    const readings = open.map((side) =>
      this.inputs[side].read(sinks[side], {
        ...{ signal, ...(enterprise && { enterprise }), ...(lifetimeSeconds && { lifetimeSeconds }), ...own },
        meter: { ...this.meter, ...own.meter, interface: interfaces?.[side] },
      }),
    );
    try {
      for (let side = choose(open); side !== undefined; side = open.length > 0 ? choose(open) : undefined) {
        if (!(await readings[side]!.next()).done) continue;
        open = open.filter((each) => each !== side);
        onEnd?.(side);
      }
    } finally {
      for (const reading of readings) await reading.return(undefined);
    }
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
    await this.readBoth(
      [survey.sinkFor(REFERENCE), survey.sinkFor(MONITOR)],
      { meter: { knownBy: this.byTraits ? 'traits' : 'id' } },
      (open) => {
        const side = open.reduce((a, b) => (survey.packets[b] < survey.packets[a] ? b : a));
        return isEnough(survey.packets[side]) ? undefined : side;
      },
    );
    return align(survey.anchors(), windowSeconds);
  }

  private async pair(alignment: Alignment | undefined, onRead?: InputOptions['onRead']): Promise<void> {
    const { matcher, byTraits } = this;
    const problems = new Set<string>();
    const onProblem = (text: string): void => {
      if (problems.size < MOST_PROBLEMS) this.problems = [...problems.add(text)];
    };
    this.problems = [];
    matcher.start({ alignment, byTraits, onLost: this.lost?.add });
    const { points } = matcher.pairing;
    await this.readBoth(
      points,
      {
        onRead,
        onProblem,
        meter: { knownBy: !byTraits ? 'id' : matcher.options.onPacket ? 'both' : 'traits' },
      },
      (open) => {
        matcher.advance();
        // The merge has stopped for want of a packet from the one that has none waiting, or is behind.
        const hungry = open.filter((side) => points[side].waiting.length === 0);
        return (hungry.length > 0 ? hungry : open).reduce((a, b) =>
          points[b].lastNs < points[a].lastNs ? b : a,
        );
      },
      (side) => (points[side].silent = true),
    );
    matcher.pairing.finish();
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
