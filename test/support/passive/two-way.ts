// Two captures of made-up traffic, and what `owd` makes of them.
import { Matcher } from '../../../host/passive/match/matcher';
import { matchFiles } from '../../../host/passive/match/match-files';
import { ipv6, pcap, saved, u32 } from '../base/captures';
import type { Timed } from '../base/captures';
import { hex, ipv4, udp, words } from '../base/packets';
import { scratch } from '../base/programs';

export const [NEAR, FAR, PUBLIC] = ['10.0.1.1', '10.0.2.2', '192.0.2.1'];

export const inOrder = (packets: Timed[]) => packets.toSorted(([a], [b]) => a - b);

/** Each side is packets in the order in which they were captured, or a whole file. */
export async function owd(reference: Timed[] | Buffer, monitor: Timed[] | Buffer, options = {}, files = {}) {
  const folder = scratch();
  const [a, b] = [reference, monitor].map((each, i) =>
    saved(folder, `${i}`, Buffer.isBuffer(each) ? each : pcap(each)),
  );
  const matcher = new Matcher({ recorded: true, mostPending: 1 << 16, ...options });
  const problems = [];
  await matchFiles(a, b, matcher, { onProblem: (text) => problems.push(text), ...files });
  const summary = matcher.finish();
  const warnings = [...problems, ...matcher.warnings(summary)].join('\n');
  return { ...summary, warnings, flows: matcher.results.byFlow() };
}

export const query = (n: number, header = {}, port = 4000) =>
  ipv4(17, udp(port, 5001, u32(n, n)), { id: n & 0xffff, ...header });
export const reply = (n: number, header = {}, port = 4000) =>
  ipv4(17, udp(5001, port, u32(n, n)), { id: n & 0xffff, from: FAR, to: NEAR, ...header });

/** Queries and their replies, with the same TTL at both points. A delay of undefined is a loss. All times are in µs. */
export function exchanges({
  count = 200,
  everyUs = 20_000,
  outUs = (() => 5000) as (n: number) => number | undefined,
  backUs = (() => 5000) as (n: number) => number | undefined,
  nearClock = (us: number) => us,
  farClock = (us: number) => us,
} = {}): [Timed[], Timed[]] {
  const [near, far]: Timed[][] = [[], []];
  for (let n = 0; n < count; n++) {
    const [sent, out, back] = [n * everyUs, outUs(n), backUs(n)];
    near.push([sent, query(n)]);
    if (out === undefined) continue;
    far.push([sent + out, query(n)], [sent + out + 1000, reply(n)]);
    if (back !== undefined) near.push([sent + out + 1000 + back, reply(n)]);
  }
  const timed = (packets: Timed[], clock): Timed[] =>
    inOrder(packets).map(([us, bytes]) => [Math.round(clock(us)), bytes]);
  return [timed(near, nearClock), timed(far, farClock)];
}

/** A TCP segment from the near host, with a timestamp option unless `options` replaces it. */
export function segment(sequence: number, bytes: number, fields = {}) {
  const {
    port = 40_000,
    stamp = 1,
    flags = 0x10,
    version = 4,
    options = Buffer.concat([hex('0101080a'), u32(stamp, 7)]),
    ...header
  } = fields;
  const tcp = Buffer.concat([
    ...[
      words(port, 443),
      u32(sequence >>> 0, 99),
      words(((5 + options.length / 4) << 12) | flags, 500, 0, 0),
    ],
    ...[options, Buffer.alloc(bytes)],
  ]);
  return version === 4 ? ipv4(6, tcp, header) : ipv6(6, tcp);
}
