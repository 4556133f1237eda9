// When nothing comes back: pings the target, and sends probes with rising TTLs to see how far they get.
import * as ip from '../../../../firmware/wire/ipv4';
import type { Cancel, HostClock, PacketPort } from '../../../../hal/host';
import { newPacket, writeChecksum } from '../../../base/net/ipv4';
import type { IpPacket } from '../../../base/net/ipv4';
import { readEcho } from '../../messages/echo-reader';
import { type EchoRequest, writeEchoRequest } from '../../messages/echo-request';
import { type IcmpError, firewallRemedy, nodeCommand } from '../icmp-error';
import type { ProbeSettings } from '../options';
import type { Reach } from '../results';

const STEP_US = 500_000;
const MOST_HOPS = 30;
const MOST_SILENT = 3;
/** Errors about the last probes of the search may still come for this long. */
const AFTERMATH_US = 3e6;
const PING_ID_AT = ip.IP_HEADER_BYTES + 4;

/** Sends a ping and passes on ICMP packets until it is closed. Undefined where that takes a privilege that is not held. */
export type OpenPing = (
  onPacket: (packet: Uint8Array) => void,
) => { send(packet: Buffer): void; close(): void } | undefined;

export class LossSearch {
  readonly reach: Reach;
  running = true;
  /** A probe of the search was itself answered. */
  echoed = false;
  private ttl = 0;
  private silent = 0;
  private endedAtUs = Infinity;
  private timer: Cancel | undefined;
  /** Marks the search's packets, so that the run takes none for its own. */
  private readonly mark: number;

  constructor(
    private readonly settings: ProbeSettings,
    private readonly request: EchoRequest,
    private readonly clock: HostClock,
    private readonly port: PacketPort,
    private readonly ping: ReturnType<OpenPing>,
    private readonly onEnd: () => void,
  ) {
    this.mark = request.sourcePort ^ 0x8000;
    this.reach = { routers: [], answersPing: ping ? false : null };
    this.timer = clock.after(0, () => this.step());
  }

  /** Returns whether the error is about a probe of the search. */
  takeError({ error, from }: IcmpError): boolean {
    if (error !== ip.ICMP_TIME_EXCEEDED) this.stop();
    else if (this.running && !this.reach.routers.includes(from)) {
      this.reach.routers.push(from);
      this.silent = 0;
      this.step();
    }
    return error === ip.ICMP_TIME_EXCEEDED && this.clock.nowUs() < this.endedAtUs + AFTERMATH_US;
  }

  notice({ bytes, source, protocol }: IpPacket): void {
    if (source !== this.settings.target || !this.running) return;
    if (protocol === ip.PROTOCOL_ICMP) {
      const isReply = bytes.length >= PING_ID_AT + 2 && bytes[ip.IP_HEADER_BYTES] === ip.ICMP_ECHO_REPLY;
      if (isReply && bytes.readUInt16BE(PING_ID_AT) === this.mark) this.reach.answersPing = true;
      return;
    }
    const echo = protocol === this.request.protocol ? readEcho(bytes, this.settings.dialect) : undefined;
    this.echoed = typeof echo === 'object' && echo.isReply && echo.sourcePort === this.mark;
    if (this.echoed) this.stop();
  }

  stop(): void {
    if (!this.running) return;
    this.running = false;
    this.endedAtUs = this.clock.nowUs();
    this.timer?.();
    this.ping?.close();
    this.onEnd();
  }

  private step(): void {
    const { source, target } = this.settings;
    this.timer?.();
    if (this.silent++ === MOST_SILENT || this.ttl === Math.min(MOST_HOPS, this.request.ttl)) {
      this.stop();
      return;
    }
    this.timer = this.clock.after(Math.min(STEP_US, this.settings.timeoutSeconds * 1e6), () => this.step());
    this.port.send(writeEchoRequest({ ...this.request, source, sourcePort: this.mark, ttl: ++this.ttl }, 0));
    if (this.reach.answersPing !== false) return;
    const packet = newPacket(
      { source, destination: target, protocol: ip.PROTOCOL_ICMP },
      ip.IP_HEADER_BYTES + ip.ICMP_HEADER_BYTES,
    );
    packet[ip.IP_HEADER_BYTES + ip.ICMP_TYPE] = ip.ICMP_ECHO_REQUEST;
    packet.writeUInt16BE(this.mark, PING_ID_AT);
    packet.writeUInt16BE(this.ttl, PING_ID_AT + 2);
    writeChecksum(packet, ip.IP_HEADER_BYTES + ip.ICMP_CHECKSUM, ip.IP_HEADER_BYTES);
    this.ping!.send(packet);
  }
}

/** `search` is undefined when the run ended before there was time for one. */
export function describeLoss(search: LossSearch | undefined, settings: ProbeSettings): string {
  const { source, target } = settings;
  const node = nodeCommand(settings);
  if (!search)
    return `nothing came back from ${target}; check that ${node} runs there, or probe for longer to learn more`;
  if (search.echoed)
    return `${target} answered a later test probe, so the loss may have been brief; probe again`;
  const { routers, answersPing } = search.reach;
  const last = routers.at(-1);
  const howFar = last === undefined ? '' : ` Probes get as far as ${last}.`;
  const firewall = `If it runs already, a firewall or NAT drops the probes: ${firewallRemedy(settings)}`;
  if (answersPing)
    return `${target} answers ping, so it is up, but it does not answer IPMP.${howFar} Run ${node} there. ${firewall}`;
  if (answersPing === null)
    return `nothing came back from ${target}.${howFar} Check that it answers \`ping ${target}\`, and run ${node} there. ${firewall}`;
  const where =
    last === undefined
      ? " No router answered either. Check this host's link"
      : `${howFar} Check the link and the route after that`;
  return (
    `${target} answers neither probes nor ping.${where}, that the target is up, and that it has a route back to ${source}. ` +
    'For boards, `hopstamp controller --status 5` shows what each one drops'
  );
}
