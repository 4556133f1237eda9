// Passive measurement: an ID and a time for each chosen packet, kept in a ring until the controller drains it.
import { METER_RECORDS } from '../settings';
import { CONFIG_METER_PAYLOAD, CONFIG_METER_RULE, CONFIG_METER_SAMPLING } from '../wire/config';
import { MESSAGE_BODY } from '../wire/control';
import { COUNT_METERED, COUNT_METER_OVERFLOWS } from '../wire/counters';
import {
  IP_LENGTH,
  IP_PROTOCOL,
  IP_SOURCE,
  IP_TOS,
  PROTOCOL_TCP,
  TCP_CHECKSUM,
  UDP_CHECKSUM,
} from '../wire/ipv4';
import {
  DRAINED_FIRST,
  DRAINED_NOW,
  DRAINED_OVERFLOWS,
  DRAINED_RECORDS,
  DRAINED_WAITING,
  ID_ADDRESSES,
  ID_LENGTH,
  ID_PAYLOAD,
  ID_PROTOCOL,
  MAX_DRAINED_RECORDS,
  MAX_ID_PAYLOAD_BYTES,
  METERED_ADDRESSES,
  METERED_BYTES,
  METERED_ID,
  METERED_LENGTH,
  METERED_PORTS,
  METERED_PROTOCOL,
  METERED_TIME,
  METERED_TOS,
} from '../wire/meter';
import { STATE_LENGTH, arriving, config, counters, packet, reply, state, time } from './buffers';
import { copyBytes, crc, crc32 } from './bytes';
import { count } from './count';
import { matchesRule, transportPortsAt } from './rules';
import { noteAccuracy, stampSeconds } from './stamp';
import { headerBytes, least, putWordIn, putWordsIn, word, wordOf } from './words';

const ring = new Uint8Array(METER_RECORDS * METERED_BYTES);
const RING_FIRST = 0;
const RING_WAITING = 1;
const ringState = new Uint16Array(2);

function ringAt(ahead: number): number {
  return ((ringState[RING_FIRST]! + ahead) & (METER_RECORDS - 1)) * METERED_BYTES;
}

/** Leaves the ID in `crc`. Its input is put together in `reply`, which is idle while a packet is handled. */
function makePacketId(portsAt: number): void {
  const header = headerBytes();
  const payload = least(
    least(config[CONFIG_METER_PAYLOAD]!, MAX_ID_PAYLOAD_BYTES),
    state[STATE_LENGTH]! - header,
  );
  copyBytes(reply, ID_LENGTH, packet, IP_LENGTH, 4);
  reply[ID_PROTOCOL] = packet[IP_PROTOCOL]!;
  copyBytes(reply, ID_ADDRESSES, packet, IP_SOURCE, 8);
  copyBytes(reply, ID_PAYLOAD, packet, header, payload);
  // A capture on the sending host sees this checksum before the NIC has filled it in.
  if (portsAt !== 0)
    putWordIn(reply, ID_PAYLOAD + (packet[IP_PROTOCOL] === PROTOCOL_TCP ? TCP_CHECKSUM : UDP_CHECKSUM), 0);
  crc32(reply, 0, ID_PAYLOAD + payload);
}

export function meter(accuracy: number): void {
  const portsAt = transportPortsAt();
  if (!matchesRule(CONFIG_METER_RULE, packet[IP_PROTOCOL]!, portsAt)) return;
  makePacketId(portsAt);
  if (crc[0]! > config[CONFIG_METER_SAMPLING]!) return;
  const waiting = ringState[RING_WAITING]!;
  count(waiting < METER_RECORDS ? COUNT_METERED : COUNT_METER_OVERFLOWS);
  if (waiting >= METER_RECORDS) return;
  const at = ringAt(waiting);
  ringState[RING_WAITING] = waiting + 1;
  noteAccuracy(accuracy);
  putWordsIn(ring, at + METERED_ID, crc, 0, 2);
  ring[at + METERED_TIME] = stampSeconds();
  putWordIn(ring, at + METERED_TIME + 1, time[2]!);
  ring[at + METERED_TIME + 3] = time[3]! >> 8;
  putWordIn(ring, at + METERED_LENGTH, state[STATE_LENGTH]!);
  ring[at + METERED_TOS] = packet[IP_TOS]!;
  ring[at + METERED_PROTOCOL] = packet[IP_PROTOCOL]!;
  copyBytes(ring, at + METERED_ADDRESSES, packet, IP_SOURCE, 8);
  putWordIn(ring, at + METERED_PORTS, portsAt === 0 ? 0 : word(portsAt));
  putWordIn(ring, at + METERED_PORTS + 2, portsAt === 0 ? 0 : word(portsAt + 2));
}

/** Acts on a drain request with a body of `bodyBytes`, and returns the length of the reply's body. */
export function drainMeter(bodyBytes: number): number {
  let waiting = ringState[RING_WAITING]!;
  const freed = bodyBytes < 2 ? waiting : (wordOf(arriving, MESSAGE_BODY) - ringState[RING_FIRST]!) & 0xffff;
  if (freed <= waiting) {
    waiting -= freed;
    ringState[RING_FIRST] = ringState[RING_FIRST]! + freed;
    ringState[RING_WAITING] = waiting;
  }
  const records = least(waiting, MAX_DRAINED_RECORDS);
  putWordIn(reply, MESSAGE_BODY + DRAINED_NOW, stampSeconds());
  putWordIn(reply, MESSAGE_BODY + DRAINED_NOW + 2, time[2]!);
  putWordIn(reply, MESSAGE_BODY + DRAINED_FIRST, ringState[RING_FIRST]!);
  putWordIn(reply, MESSAGE_BODY + DRAINED_WAITING, waiting);
  putWordsIn(reply, MESSAGE_BODY + DRAINED_OVERFLOWS, counters, 2 * COUNT_METER_OVERFLOWS, 2);
  for (let i = 0; i < records; i++) {
    copyBytes(reply, MESSAGE_BODY + DRAINED_RECORDS + i * METERED_BYTES, ring, ringAt(i), METERED_BYTES);
  }
  return DRAINED_RECORDS + (records & 31) * METERED_BYTES;
}
