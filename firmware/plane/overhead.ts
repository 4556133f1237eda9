// The draft's Processing Overhead: how much longer this board takes over a probe than over any other packet.
import { TICKS_PER_SECOND, TICKS_PER_US, ticksNow32 } from '../../hal/chip';
import {
  STATE_IN_PORT,
  STATE_LENGTH,
  STATE_OUT_PORT,
  config,
  counters,
  packet,
  state,
} from '../core/buffers';
import { stampInTransit, stampsAt } from '../core/stamp';
import { boardStatus } from '../core/status';
import { least, putWord } from '../core/words';
import { CONFIG_PORT_COUNT, MAX_PORTS } from '../wire/config';
import { STATUS_OVERHEAD_US } from '../wire/control';
import { COUNT_STAMPED } from '../wire/counters';
import {
  IPMP_HEADER_END,
  IPMP_OPTIONS,
  IPMP_PATH_POINTER,
  LOCATION_RECEIVE,
  OPTION_RECORD,
  OPTION_TIMESTAMP,
} from '../wire/ipmp2003';
import { IP_PLAIN_HEADER, IP_VERSION_IHL } from '../wire/ipv4';
import { CLOCK_BITS } from './clock';

const OVERHEAD_RECORD = 0;
/** The longest that a real probe has been held for a stamp after its first. */
const OVERHEAD_HELD = 1;
const overhead = new Int32Array(2);

const TRIAL_BYTES = 96;
const TRIALS = 4;

function publishOverhead(): void {
  const ticks = overhead[OVERHEAD_RECORD]! + overhead[OVERHEAD_HELD]!;
  boardStatus[STATUS_OVERHEAD_US] = least((ticks + TICKS_PER_US) >> 2, 0xffff);
}

export function noteHeld(ticks: number): void {
  if (ticks <= overhead[OVERHEAD_HELD]!) return;
  overhead[OVERHEAD_HELD] = ticks;
  publishOverhead();
}

function ticksToStamp(port: number): number {
  for (let at = 0; at < TRIAL_BYTES; at++) packet[at] = 0;
  packet[IP_VERSION_IHL] = IP_PLAIN_HEADER;
  putWord(IPMP_OPTIONS, OPTION_RECORD | OPTION_TIMESTAMP);
  putWord(IPMP_PATH_POINTER, IPMP_HEADER_END >> 2);
  state[STATE_LENGTH] = TRIAL_BYTES;
  state[STATE_IN_PORT] = port;
  state[STATE_OUT_PORT] = port;
  const before = ticksNow32();
  stampInTransit(true, CLOCK_BITS);
  return ticksNow32() - before;
}

/** Times a record on each port, on a probe made for it. The least of several tries is the one not interrupted. */
export function measureOverhead(): void {
  const stamped = counters[2 * COUNT_STAMPED + 1]!;
  const stampedHigh = counters[2 * COUNT_STAMPED]!;
  let worst = 0;
  for (let port = 0; port < MAX_PORTS; port++) {
    if (port >= config[CONFIG_PORT_COUNT]! || (stampsAt(port) & (1 << LOCATION_RECEIVE)) === 0) continue;
    let best = TICKS_PER_SECOND;
    for (let trial = 0; trial < TRIALS; trial++) {
      const ticks = ticksToStamp(port);
      if (ticks < best) best = ticks;
    }
    if (best > worst) worst = best;
  }
  counters[2 * COUNT_STAMPED + 1] = stamped;
  counters[2 * COUNT_STAMPED] = stampedHigh;
  overhead[OVERHEAD_RECORD] = worst;
  overhead[OVERHEAD_HELD] = 0;
  publishOverhead();
}
