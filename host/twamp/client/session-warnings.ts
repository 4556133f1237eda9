// The odd things that a session can see, and what each means for its user.
import { TAI_OFFSET_SECONDS } from '../wire/timestamps';

/** Fewer are stalls of the machine, and say nothing about the rate. */
const MANY_SLIPS = 10;
/** Fewer may be steps of the reflector's clock. */
const MANY_OFF_PACE = 3;

export class Oddities {
  late = 0;
  /** Packets that were ignored, by why. */
  readonly unusable = { foreign: 0, misquoted: 0, unquoted: 0, echoed: 0, short: 0, badHmac: 0 };
  shortBytes = 0;
  quotesOnlyNumbers = false;
  /** Replies from another address or port than the probes went to. */
  displaced = 0;
  displacedFrom = '';
  // Replies, by what was wrong with the reflector's times.
  untimed = 0;
  mistimed = 0;
  ptpCalledNtp = 0;
  ntpCalledPtp = 0;
  ptpOnUtc = 0;
  disproved = 0;
  // Gaps between two replies, by whether the reflector's clock measured them as ours did.
  onPace = 0;
  offPace = 0;
  followUps = 0;
  badFollowUps = 0;
  remarked = 0;
  unsent = 0;
  sendError = '';
}

export type Unusable = keyof Oddities['unusable'];

interface Circumstances {
  light: boolean;
  sent: number;
  received: number;
  overflows: number;
  /** IPv6 datagrams that this host dropped for their checksum during the test. */
  badChecksums: number;
  slips: number;
  target: string;
}

const SEND_REMEDIES: Record<string, string> = {
  EMSGSIZE: '; they are larger than the path MTU, so lower -s',
};
const INCLUDED = "so their round trips include the reflector's own time";

function silenceOf({ light, target, badChecksums }: Circumstances): string {
  if (badChecksums > 0)
    return `no reply was seen, but this host dropped ${badChecksums} IPv6 packets for their UDP checksum; if the reflector sends a checksum of zero, give --zero-checksum`;
  return light
    ? `nothing came back; check that a TWAMP Light or STAMP reflector is at ${target}, that it has the same key if it wants one, and that no firewall drops UDP`
    : `the server took the session but nothing came back; a firewall may drop UDP to ${target}, or port translation may change our port, which the server must allow (hopstamp: --nat)`;
}

function unusableCounts({ unusable, shortBytes }: Oddities): [number, string][] {
  return [
    [unusable.foreign, 'packets from another address answered no probe of this session, and were ignored'],
    [unusable.misquoted, 'replies quoted a sequence number or timestamp that no probe had, and were ignored'],
    [
      unusable.unquoted,
      "replies had zeros for the probe's sequence number and timestamp, so they could not be matched to a probe",
    ],
    [
      unusable.echoed,
      'probes came back unchanged, and were ignored; that port is an echo service, and not a reflector',
    ],
    [unusable.short, `replies were too short to use (the last had ${shortBytes} bytes), and were ignored`],
    [
      unusable.badHmac,
      'replies had a wrong HMAC, and were ignored; check that the reflector has the same key',
    ],
  ];
}

function timeCounts(seen: Oddities): [number, string][] {
  const { offPace, onPace } = seen;
  return [
    [seen.untimed, `replies had zero for a reflector time, ${INCLUDED}`],
    [seen.mistimed, `replies had impossible reflector times, ${INCLUDED}`],
    [
      seen.ptpCalledNtp,
      `replies claimed NTP-format times that count from 1970, as PTP's do, ${INCLUDED}; if they are in PTP format, give --timestamps ptp`,
    ],
    [
      seen.ntpCalledPtp,
      "replies claimed PTP-format times that count from 1900, as NTP's do, and were read as NTP",
    ],
    [
      seen.ptpOnUtc,
      `replies had PTP-format times that follow UTC, and not TAI, which is ${TAI_OFFSET_SECONDS} s ahead; they were read as UTC (--tai-offset 0)`,
    ],
    [
      seen.disproved,
      'replies had a one-way delay too far below zero for two synchronised clocks, though both clocks claim to be; check the time at both ends',
    ],
    [
      offPace >= MANY_OFF_PACE && 3 * offPace >= onPace ? offPace : 0,
      'replies showed a reflector clock that does not keep pace with ours, so its times, and round trips that leave them out, may be wrong; if it mislabels PTP or NTP format, give --timestamps',
    ],
    [seen.badFollowUps, "follow-up times were impossible, so those replies' own times were used"],
  ];
}

export function warningsOf(seen: Oddities, circumstances: Circumstances): string[] {
  const { sent, received, overflows, slips, target } = circumstances;
  const counted: [number, string][] = [
    [
      seen.unsent,
      `probes could not be sent (${seen.sendError}), and count as lost${SEND_REMEDIES[seen.sendError] ?? ''}`,
    ],
    [
      overflows,
      "replies overflowed this host's receive buffer, and count as lost; raise net.core.rmem_max or -i",
    ],
    [seen.late, 'replies came after the timeout, and count as lost; raise -L to include them'],
    ...unusableCounts(seen),
    [
      seen.displaced,
      `replies came from ${seen.displacedFrom}, and not from ${target}; they were counted, but a firewall or NAT on the way would drop them`,
    ],
    ...timeCounts(seen),
    [seen.remarked, 'replies came back with another DSCP'],
  ];
  const fromReflector =
    Object.values(seen.unusable).reduce((sum, count) => sum + count) - seen.unusable.foreign;
  const isSilent = received + seen.late + overflows + fromReflector === 0 && sent > seen.unsent;
  return [
    ...(isSilent ? [silenceOf(circumstances)] : []),
    ...(slips >= MANY_SLIPS ? ['this host could not send as fast as -i asks, so the test took longer'] : []),
    ...counted.flatMap(([count, text]) => (count > 0 ? `${count} ${text}` : [])),
  ];
}
