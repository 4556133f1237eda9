// The odd things that a session can see, and what each means for its user.

/** Fewer are stalls of the machine, and say nothing about the rate. */
const MANY_SLIPS = 10;

export class Oddities {
  late = 0;
  strays = 0;
  damaged = 0;
  /** Replies whose two reflector times cannot both be right. */
  mistimed = 0;
  remarked = 0;
  unsent = 0;
  sendError = '';
}

interface Circumstances {
  light: boolean;
  sent: number;
  received: number;
  overflows: number;
  slips: number;
  target: string;
}

export function warningsOf(
  seen: Oddities,
  { light, sent, received, overflows, slips, target }: Circumstances,
): string[] {
  const silence = light
    ? `nothing came back; check that a TWAMP Light or STAMP reflector is at ${target}, and that no firewall drops UDP`
    : `the server took the session but nothing came back; a firewall may drop UDP to ${target}, or port translation may change our port, which the server must allow (hopstamp: --nat)`;
  const counted: [number, string][] = [
    [seen.unsent, `probes could not be sent (${seen.sendError}), and count as lost`],
    [
      overflows,
      "replies overflowed this host's receive buffer, and count as lost; raise net.core.rmem_max or -i",
    ],
    [seen.late, 'replies came after the timeout, and count as lost; raise -L to include them'],
    [seen.strays, 'packets answered no probe of this session, and were ignored'],
    [seen.damaged, 'packets were too short or had a wrong HMAC, and were ignored'],
    [
      seen.mistimed,
      "replies had impossible reflector times; their round trips include the reflector's own time",
    ],
    [seen.remarked, 'replies came back with another DSCP'],
  ];
  const isSilent = received + seen.late + overflows === 0 && sent > seen.unsent;
  return [
    ...(isSilent ? [silence] : []),
    ...(slips >= MANY_SLIPS ? ['this host could not send as fast as -i asks, so the test took longer'] : []),
    ...counted.flatMap(([count, text]) => (count > 0 ? `${count} ${text}` : [])),
  ];
}
