// Gives each failure of a run its cause and the next step.
import type { HostClock, PacketPort } from '../../../../hal/host';
import { readPlainPacket } from '../../../base/net/ipv4';
import type { IpPacket } from '../../../base/net/ipv4';
import type { Echo } from '../../messages/echo-reader';
import type { EchoRequest } from '../../messages/echo-request';
import { describeIcmpError, readIcmpError } from '../icmp-error';
import type { ProbeSettings } from '../options';
import type { Path } from '../path';
import type { ProbeSummary } from '../results';
import { LossSearch, type OpenPing, describeLoss } from './loss-search';
import { describeLackOfSpace, sizeThatFits } from './record-space';
import { UnknownStamps } from './unknown-stamps';

const MOST_ERRORS = 16;

/** What only the place that a run probes from can do. */
export interface Surroundings {
  /** By default, pings go through the run's own port. */
  openPing?: OpenPing;
  /** Whether this host refused to send the probes, which is cause enough. */
  refusedProbes?: () => boolean;
  /** More to say when nothing came back. */
  describeDrops?: () => string[];
}

export class Causes {
  readonly unknownStamps: UnknownStamps;
  private readonly errors = new Set<string>();
  private search: LossSearch | undefined;
  private hasReply = false;
  private neededSize = 0;

  constructor(
    private readonly settings: ProbeSettings,
    private readonly request: EchoRequest,
    private readonly clock: HostClock,
    private readonly port: PacketPort,
    private readonly surroundings: Surroundings,
  ) {
    this.unknownStamps = new UnknownStamps(settings);
  }

  get isSearching(): boolean {
    return this.search?.running ?? false;
  }

  /** Sees each packet that is addressed to the run, before the run does. */
  notice(packet: IpPacket): void {
    const error = readIcmpError(packet, this.settings);
    if (!error) {
      this.search?.notice(packet);
      if (packet.protocol === this.request.protocol) this.unknownStamps.notice(packet);
    } else if (error.about !== this.settings.target) this.unknownStamps.noticeError(error);
    else if (!this.search?.takeError(error) && this.errors.size < MOST_ERRORS)
      this.errors.add(describeIcmpError(error, this.settings));
  }

  /** Searches for the cause, once, if no probe has come back. */
  noticeLoss(onEnd: () => void): void {
    if (this.hasReply || this.search || this.errors.size > 0 || this.surroundings.refusedProbes?.()) return;
    const {
      openPing = () => ({ send: (packet: Buffer) => this.port.send(packet), close: () => undefined }),
    } = this.surroundings;
    const ping = openPing((frame) => {
      const packet = readPlainPacket(frame);
      if (packet) this.search?.notice(packet);
    });
    // Later, so that the packet which ends the search has been dealt with.
    const end = (): void => void this.clock.after(0, onEnd);
    this.search = new LossSearch(this.settings, this.request, this.clock, this.port, ping, end);
  }

  stop(): void {
    this.search?.stop();
  }

  noticeReply(echo: Echo, path: Path): void {
    this.hasReply = true;
    this.stop();
    if (path.outOfSpace) this.neededSize = Math.max(this.neededSize, sizeThatFits(echo, path, this.settings));
  }

  amend(summary: ProbeSummary): ProbeSummary {
    const allLost = summary.lost > 0 && summary.received === 0;
    const warnings = [
      ...this.errors,
      ...(allLost ? this.describeTotalLoss(summary) : []),
      ...this.unknownStamps.warnings(),
      ...(this.neededSize > 0 ? [describeLackOfSpace(this.neededSize, this.settings)] : []),
      ...summary.warnings,
    ];
    return { ...summary, ...(allLost && this.search && { reach: this.search.reach }), warnings };
  }

  private describeTotalLoss({ late, damaged }: ProbeSummary): string[] {
    const { settings, surroundings } = this;
    if (late > 0)
      return [`the replies took longer than ${settings.timeoutSeconds} s, so they count as lost; raise -W`];
    if (damaged > 0)
      return ['every reply was damaged; look for a bad link, or a device that rewrites packets'];
    if (this.isSearching || this.errors.size > 0 || surroundings.refusedProbes?.()) return [];
    return [describeLoss(this.search, settings), ...(surroundings.describeDrops?.() ?? [])];
  }
}
