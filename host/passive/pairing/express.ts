// The quick way from a capture to a point, for the packets that most captures are made of: TCP and UDP straight over
// IP, over Ethernet or nothing. It writes the rows that the meter and the point would, and leaves all else to them.
import * as ipv4 from '../../../firmware/wire/ipv4';
import { LINK_ETHERNET, LINK_RAW } from '../../base/capture/formats';
import * as batches from '../../base/capture/frame-batch';
import type { FrameBatch } from '../../base/capture/frame-batch';
import { mayBeTunnel } from '../../base/capture/tunnels';
import { FLOW_KIND, FLOW_PORTS, flowKind, newFlowKey, setAddresses } from '../meter/flow';
import type { Meter } from '../meter/meter';
import { addTcpToTraits, addToTraits, startTraits } from '../meter/traits';
import { sizeOf } from './pair';
import * as rows from './point';
import type { Point } from './point';

// As local constants, these are compiled into the loop.
const { IP_FRAGMENT, IP_ID, IP_IS_FRAGMENT, IP_LENGTH, IP_PLAIN_HEADER, IP_SOURCE, IP_TTL } = ipv4;
const { IP_HEADER_BYTES, PROTOCOL_TCP, PROTOCOL_UDP, UDP_HEADER_BYTES } = ipv4;
const { FRAME_END, FRAME_NANOSECONDS, FRAME_SECONDS, FRAME_START, FRAME_WORDS } = batches;
const { SEEN_DETAILS, SEEN_FLOW, SEEN_MARKS, SEEN_SIZE, SEEN_TRAITS, SEEN_WORDS } = rows;
const IPV6_HEADER_BYTES = 40;
const ETHERNET_BYTES = 14;
const VLAN_BYTES = 4;

export class Express {
  private readonly key = newFlowKey();

  /** The point is the meter's sink. */
  constructor(
    private readonly meter: Meter,
    private readonly point: Point,
  ) {}

  readonly take = (batch: FrameBatch): void => {
    const { meter, point } = this;
    const isKnown = batch.linkType === LINK_ETHERNET || batch.linkType === LINK_RAW;
    for (let next = 0; next < batch.count; next++) {
      if (isKnown && meter.isAtEase && point.isSteady && point.waiting.reserve(batch.count - next))
        next = this.takeRun(batch, next);
      if (next < batch.count) batch.emit(next);
    }
  };

  /** Returns the first frame that it could not take. */
  private takeRun({ frames, view, count, linkType }: FrameBatch, first: number): number {
    const { meter, point, key } = this;
    const { flows } = point.host;
    const { side, waiting } = point;
    const { ints, doubles } = waiting;
    const { payloadBytes } = meter;
    const mask = waiting.capacity - 1;
    const firstRow = (waiting.head + waiting.length - first) | 0;
    const firstNumber = (meter.packetsRead + 1 - first) | 0;
    const originSeconds = frames[first * FRAME_WORDS + FRAME_SECONDS]!;
    const originNs = point.timeOf(originSeconds >>> 0, 0);
    const isEthernet = linkType === LINK_ETHERNET;
    let earliestNs = Infinity;
    let latestNs = -Infinity;
    let latest = 0;
    let next = first;
    for (; next < count; next++) {
      const frame = next * FRAME_WORDS;
      const end = frames[frame + FRAME_END]!;
      let at = frames[frame + FRAME_START]!;
      if (at + (isEthernet ? ETHERNET_BYTES : 0) + IP_HEADER_BYTES + UDP_HEADER_BYTES > end) break;
      if (isEthernet) {
        at +=
          view.getUint16(at + ETHERNET_BYTES - 2) === 0x8100 ? ETHERNET_BYTES + VLAN_BYTES : ETHERNET_BYTES;
        const type = view.getUint16(at - 2);
        if (type !== 0x0800 && type !== 0x86dd) break;
      }
      const start = view.getUint16(at);
      const isIpv4 = start >> 8 === IP_PLAIN_HEADER;
      if (isIpv4 ? view.getUint16(at + IP_FRAGMENT) & IP_IS_FRAGMENT : start >> 12 !== 6) break;
      const payloadAt = at + (isIpv4 ? IP_HEADER_BYTES : IPV6_HEADER_BYTES);
      const length = isIpv4 ? view.getUint16(at + IP_LENGTH) - IP_HEADER_BYTES : view.getUint16(at + 4);
      // IPv4 has the TTL before the protocol, and IPv6 has it after.
      const both = isIpv4 ? view.getUint16(at + IP_TTL) : view.getUint16(at + 6, true);
      const protocol = both & 255;
      const lookedEnd = payloadAt + (length < payloadBytes ? length : payloadBytes);
      if ((protocol !== PROTOCOL_TCP && protocol !== PROTOCOL_UDP) || length < UDP_HEADER_BYTES) break;
      if (lookedEnd > end || payloadAt + 4 > end) break;
      const ports = view.getInt32(payloadAt);
      if (protocol === PROTOCOL_UDP && mayBeTunnel(protocol, ports & 0xffff)) break;

      let flow = isIpv4
        ? flows.knownIpv4(
            protocol,
            view.getInt32(at + IP_SOURCE),
            view.getInt32(at + IP_SOURCE + 4),
            ports,
            side,
          )
        : 0;
      if (flow === 0) {
        setAddresses(key, view, isIpv4 ? at + IP_SOURCE : at + 8, isIpv4 ? 4 : 16);
        key[FLOW_PORTS] = ports;
        key[FLOW_KIND] = flowKind(isIpv4 ? 4 : 6, protocol, 0);
        flow = flows.placeOf(key, side);
      }
      const row = ((firstRow + next) & mask) * SEEN_WORDS;
      const identification = isIpv4 ? view.getUint16(at + IP_ID) : 0;
      let dataBytes = 0;
      startTraits(ints, row + SEEN_TRAITS, protocol, length, identification);
      if (protocol === PROTOCOL_UDP)
        addToTraits(ints, row + SEEN_TRAITS, view, payloadAt + UDP_HEADER_BYTES, lookedEnd);
      else
        dataBytes = addTcpToTraits(
          ints,
          row + SEEN_TRAITS,
          view,
          payloadAt,
          length,
          lookedEnd,
          end,
          identification,
        );
      const seconds = (frames[frame + FRAME_SECONDS]! >>> 0) - (originSeconds >>> 0);
      const timeNs = originNs + seconds * 1e9 + frames[frame + FRAME_NANOSECONDS]!;
      doubles[row >> 1] = timeNs;
      ints[row + SEEN_FLOW] = flow;
      ints[row + SEEN_SIZE] = sizeOf(payloadAt - at + length, dataBytes);
      ints[row + SEEN_MARKS] = (both & 0xff00) | ((isIpv4 ? start >> 2 : start >> 6) & 63);
      ints[row + SEEN_DETAILS] = firstNumber + next;
      if (timeNs < earliestNs) earliestNs = timeNs;
      if (timeNs >= latestNs) {
        latestNs = timeNs;
        latest = frame;
      }
    }
    if (next === first) return first;
    point.noteRows(next - first, earliestNs, latestNs);
    meter.noteMetered(
      next - first,
      frames[latest + FRAME_SECONDS]! >>> 0,
      frames[latest + FRAME_NANOSECONDS]!,
    );
    return next;
  }
}
