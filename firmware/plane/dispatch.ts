// Acts on the core's verdict: the packet goes from `packet` into a slot, and on to the queue of its unit.
import { ticksNow32 } from '../../hal/chip';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { STATE_LENGTH, STATE_OUT_PORT, STATE_QUEUE, nextHop, state } from '../core/buffers';
import { count } from '../core/count';
import { stampLate } from '../core/stamp';
import { DROP, PASS_TO_HOST, STAMP_INTERNAL, STAMP_TRANSMIT } from '../core/verdict';
import { WITH_ETHERNET, WITH_RULES } from '../settings';
import { DROP_SEND_FAILED } from '../wire/counters';
import { LOCATION_INTERNAL } from '../wire/ipmp2003';
import { CLOCK_BITS, setTime } from './clock';
import { FACT_QUEUE_PACKETS, FACT_UNIT_OF_PORT, FIRST_ETHERNET_UNIT, HOST_UNIT, facts } from './facts';
import { stampNote } from './late-stamp';
import { noteHeld } from './overhead';
import { wakeSender } from './slip-send';
import {
  FIRST_QUEUE,
  FREE_LIST,
  NOTE_LENGTH,
  NOTE_NEXT_HOP,
  NOTE_STAMP,
  NO_SLOT,
  claimFirst,
  notes,
  notesOf,
  putInOrder,
  releaseSlot,
  storePacket,
  trimList,
} from './slots';
import { UART_WORDS } from './uarts';

/** JavaScript collects these every few milliseconds. */
export const HOST_QUEUE_PACKETS = 3;

/** `slot` is the one that the packet came in, or NO_SLOT. Either way it is no longer the caller's. */
export function carryOut(verdict: number, slot: number): void {
  if (verdict === DROP) {
    if (slot !== NO_SLOT) releaseSlot(slot);
    return;
  }
  if (slot === NO_SLOT) slot = claimFirst(FREE_LIST);
  if (slot === NO_SLOT) {
    count(DROP_SEND_FAILED);
    return;
  }
  if ((verdict & STAMP_INTERNAL) !== 0) {
    const now = ticksNow32();
    setTime(now);
    stampLate(LOCATION_INTERNAL, CLOCK_BITS);
    noteHeld(ticksNow32() - now);
  }
  const length = state[STATE_LENGTH]!;
  const note = notesOf(slot);
  storePacket(slot, length);
  notes[note + NOTE_LENGTH] = length;
  notes[note + NOTE_STAMP] = (verdict & STAMP_TRANSMIT) !== 0 ? stampNote() : 0;
  if (WITH_ETHERNET) notes[note + NOTE_NEXT_HOP] = (nextHop[0]! << 16) | nextHop[1]!;

  const isForHost = verdict === PASS_TO_HOST;
  const unit = isForHost ? HOST_UNIT : facts[FACT_UNIT_OF_PORT + (state[STATE_OUT_PORT]! & 3)]!;
  maskInterrupts();
  putInOrder(FIRST_QUEUE + unit, slot, WITH_RULES ? state[STATE_QUEUE]! : 0);
  unmaskInterrupts();
  // In three steps, since at 1 Mbaud a UART cannot be left for the whole.
  if (unit < FIRST_ETHERNET_UNIT) wakeSender(unit === 0 ? 0 : UART_WORDS);
  maskInterrupts();
  const overflowed = trimList(
    FIRST_QUEUE + unit,
    isForHost ? HOST_QUEUE_PACKETS : facts[FACT_QUEUE_PACKETS]!,
  );
  unmaskInterrupts();
  if (overflowed) count(DROP_SEND_FAILED);
}
