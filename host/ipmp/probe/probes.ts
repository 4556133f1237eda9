// Runs of probes to several targets at once, in real time.
import { randomInt } from 'node:crypto';
import type { Cancel, HostClock, PacketPort } from '../../../hal/host';
import { HopstampError } from '../../base/errors';
import type { Tap } from '../../base/net/tapped-port';
import type { Surroundings } from './causes/causes';
import { MOST_FLOWS, type ProbeSettings } from './options';
import { ProbeRun } from './probe-run';
import type { ProbeResult, ProbeSummary } from './results';

const MOST_TARGETS = 64;
/** How long the last probes get to come back and be mapped, when a run is cut short. */
const WIND_DOWN_US = 700_000;
/** It is longer where answers wait for a pulse or a slow line. */
const MOST_ANSWER_WAIT_US = 2e6;

export interface ProbeRoute {
  settings: ProbeSettings;
  port: PacketPort;
  surroundings?: Surroundings;
}

/** The way to each target, opened and ready. */
export interface ProbeRoutes {
  routes: readonly ProbeRoute[];
  /** From now on, shows `tap` every packet sent and received. */
  tap(tap: Tap): void;
  /** Adds what only the port knows. */
  amend?(summary: ProbeSummary, route: ProbeRoute): ProbeSummary;
  /** Resolves if the way is lost for good. */
  ended?: Promise<void>;
  close(): void | Promise<void>;
}

export function checkTargetCount(targets: readonly string[]): void {
  if (targets.length > MOST_TARGETS) throw new HopstampError(`name at most ${MOST_TARGETS} targets`);
}

/** The first of `flows` source ports for each different target. It also tells one run's replies from another's. */
export function targetPorts(
  targets: readonly string[],
  chosenPort: number | undefined,
  flows = 1,
): { target: string; sourcePort: number }[] {
  checkTargetCount(targets);
  const firstPort = chosenPort ?? randomInt(1024, 65536 - MOST_TARGETS * Math.min(flows, MOST_FLOWS));
  return [...new Set(targets)].map((target, i) => ({ target, sourcePort: (firstPort + i * flows) & 0xffff }));
}

export class Probes {
  /** Resolves when every run has ended. */
  readonly done: Promise<unknown>;
  private readonly runs: ProbeRun[] = [];
  private cancelStop: Cancel | undefined;

  constructor(
    private readonly opened: ProbeRoutes,
    private readonly clock: HostClock,
    onProbe?: (result: ProbeResult) => void,
  ) {
    const ends: Promise<void>[] = [];
    for (const { settings, port, surroundings } of opened.routes) {
      let onDone: (() => void) | undefined;
      ends.push(new Promise((resolve) => (onDone = resolve)));
      this.runs.push(new ProbeRun(settings, port, clock, { onProbe, onDone, surroundings }));
    }
    void opened.ended?.then(() => this.finish());
    this.done = Promise.all(ends).finally(() => this.cancelStop?.());
  }

  /** Sends no more. The first call waits a moment for the probes in flight, and a second does not. */
  finish(): void {
    if (this.runs.every((run) => run.done)) return;
    const answersUs = Math.min(MOST_ANSWER_WAIT_US, Math.max(...this.runs.map((run) => run.answerLatencyUs)));
    const waitUs = this.cancelStop ? 0 : WIND_DOWN_US + answersUs;
    this.cancelStop?.();
    this.cancelStop = this.clock.after(waitUs, () => this.runs.forEach((run) => run.stop()));
    for (const run of this.runs) run.finish();
  }

  summaries(): ProbeSummary[] {
    const { opened } = this;
    return this.runs.map((run, i) => {
      const summary = run.summary();
      return opened.amend?.(summary, opened.routes[i]!) ?? summary;
    });
  }
}
