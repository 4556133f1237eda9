// A transmit stamp is made when its packet leaves. By then the core has handled others, so the slot keeps what the
// core knew of this one.
import { STATE_LENGTH, STATE_OUT_PORT, STATE_REFLECT_ESTIMATE, state } from '../core/buffers';
import { stampLate } from '../core/stamp';
import { foundIpmpInUdp, recallIpmpInUdp } from '../core/udp';
import { WITH_UDP } from '../settings';
import { LOCATION_TRANSMIT } from '../wire/ipmp2003';
import { setTimeBetween } from './clock';
import { NOTE_LENGTH, NOTE_STAMP, loadPacket, notes, notesOf } from './slots';

const WANTS_STAMP = 1;
const IS_IN_UDP = 2;

/** For NOTE_STAMP, just after the core's verdict. */
export function stampNote(): number {
  return (
    (state[STATE_REFLECT_ESTIMATE]! << 16) |
    (state[STATE_OUT_PORT]! << 8) |
    (WITH_UDP && foundIpmpInUdp() ? WANTS_STAMP | IS_IN_UDP : WANTS_STAMP)
  );
}

/** Leaves the stamped packet in `packet`. Its first bit leaves between two ticks. Its IP header does not change. */
export function stampLeaving(slot: number, from: number, until: number): void {
  const length = notes[notesOf(slot) + NOTE_LENGTH]!;
  const note = notes[notesOf(slot) + NOTE_STAMP]!;
  loadPacket(slot, length);
  state[STATE_LENGTH] = length;
  state[STATE_OUT_PORT] = (note >> 8) & 3;
  state[STATE_REFLECT_ESTIMATE] = note >> 16;
  if (WITH_UDP) recallIpmpInUdp((note & IS_IN_UDP) !== 0);
  stampLate(LOCATION_TRANSMIT, setTimeBetween(from, until));
}
