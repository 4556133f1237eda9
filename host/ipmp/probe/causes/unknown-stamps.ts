// Why stamps could not be turned into real time: who did not answer, or what the answer was.
import type { IpPacket } from '../../../base/net/ipv4';
import { answersRequests } from '../../messages/dialect';
import type { PathRecord } from '../../messages/echo-reader';
import { readInfoReply } from '../../messages/info-reply';
import { type IcmpError, carriageOf, describeIcmpError } from '../icmp-error';
import type { ProbeSettings } from '../options';

const MOST_KEPT = 256;
const MOST_CAUSES = 16;

type Answer = 'times' | 'no times' | 'stranger';

function keep<T>(map: Map<string, T>, key: string, value: T): void {
  if (map.size < MOST_KEPT || map.has(key)) map.set(key, value);
}

export class UnknownStamps {
  /** The last answer about each address, and the last ICMP error about each one that was asked. */
  private readonly answers = new Map<string, Answer>();
  private readonly errors = new Map<string, IcmpError>();
  /** The addresses that each cause has struck. */
  private readonly causes = new Map<string, Set<string>>();

  constructor(private readonly settings: ProbeSettings) {}

  /** Call before the stamps are settled by this packet. */
  notice(packet: IpPacket): void {
    const reply = readInfoReply(packet.bytes, this.settings.dialect);
    if (!reply) return;
    const hasAll = reply.accuracyUs !== undefined && reply.points.every(({ real }) => real !== 0n);
    const answer = hasAll ? 'times' : 'no times';
    keep(this.answers, reply.address, reply.precisionBits === 0 ? 'stranger' : answer);
  }

  noticeError(error: IcmpError): void {
    keep(this.errors, error.about, error);
  }

  add(record: PathRecord): void {
    const cause = this.causeOf(record);
    const addresses = this.causes.get(cause) ?? new Set();
    if (addresses.size < MOST_KEPT) addresses.add(record.address);
    if (this.causes.size < MOST_CAUSES) this.causes.set(cause, addresses);
  }

  warnings(): string[] {
    return [...this.causes].map(
      ([cause, addresses]) =>
        `some stamps of ${[...addresses].join(', ')} could not be mapped to real time: ${cause}`,
    );
  }

  private causeOf({ address, proxy, addressType, stamp }: PathRecord): string {
    const { settings } = this;
    if (stamp === undefined)
      return 'the records have no times in them; see that device\'s "timestampType" and "addressType"';
    if (!answersRequests(addressType))
      return `an address of type "${addressType}" cannot be asked about its clock; change that device's "addressType"`;
    const asked = proxy === undefined ? address : `the proxy ${proxy}`;
    const answer = this.answers.get(address);
    if (answer === 'stranger')
      return `${asked} answered that it has no clock for that address; check that the controller lists it, and that its board or node is up`;
    if (answer === 'no times')
      return `${asked} answered that it cannot place them, as happens just after a restart, or when clock samples are lost; see \`hopstamp controller --status 5\``;
    if (answer === 'times')
      return `${asked} did not answer about them in time; check for loss on the way there, and for "over the limit" in its --status`;
    const error = this.errors.get(proxy ?? address);
    const silence = `${asked} did not answer Information Requests`;
    if (error && error.from !== error.about) return `${silence}: ${describeIcmpError(error, settings)}`;
    const who =
      proxy === undefined
        ? 'If it is a board, start its controller'
        : 'Start `hopstamp controller` with that proxy';
    const behindNat = settings.udp
      ? 'Behind a forwarded port, list it under "udp.relayTo" on the target'
      : 'Behind NAT or a forwarded port, use --udp';
    return `${silence}. ${who}, and check that this host can reach it on ${carriageOf(settings)}. ${behindNat}`;
  }
}
