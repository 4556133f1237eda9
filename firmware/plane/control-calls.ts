// What JavaScript calls for the control link. CRCs and framing take long and touch only the link's own buffers, so
// forwarding is held off only for what lies between them.
import { ticksNow32 } from '../../hal/chip';
import { arpSetAddress } from '../../hal/w5500/arp';
import { config, hello } from '../core/buffers';
import {
  acceptMessage,
  answerMessage,
  frameReply,
  noteClockReplySent,
  passedReply,
  restoreConfiguration,
  takeHostPacket,
} from '../core/control';
import { portAt } from '../core/route';
import { PULSE_EDGES, WITH_ETHERNET } from '../settings';
import { CONFIG_PORT_COUNT, CONFIG_PULSE, PORT_ADDRESS } from '../wire/config';
import {
  HELLO_CONFIG_CRC,
  MESSAGE_BODY,
  MESSAGE_CLOCK,
  MESSAGE_CONFIGURE,
  MESSAGE_CRC_BYTES,
  MESSAGE_RELEASE,
  MESSAGE_SEND_PACKET,
  MESSAGE_TRIAL_CONFIGURATION,
  MESSAGE_TRIAL_PACKET,
} from '../wire/control';
import { readClock, setTime } from './clock';
import { holdDeferred, resumeDeferred } from './deferred';
import { carryOut } from './dispatch';
import { portOfEthernet, reopenEthernet } from './ethernets';
import { HOST_UNIT, NOT_FITTED } from './facts';
import { measureOverhead } from './overhead';
import { setPulseMode } from './pulse-pin';
import {
  FIRST_QUEUE,
  NOTE_LENGTH,
  NO_SLOT,
  claimFirst,
  notes,
  notesOf,
  pool,
  releaseSlot,
  slotStart,
} from './slots';

/** What `actOnMessage` leaves for JavaScript to do, after `frameAnswer`. */
export const TO_ANSWER = 1;
export const TO_SAVE = 2;
export const TO_RESTORE = 4;
export const TO_RELEASE = 8;

const ANSWER_END = 0;
const ANSWER_TYPE = 1;
const answer = new Uint16Array(2);

function applySettings(): void {
  if (WITH_ETHERNET) {
    for (let index = 0; index < 2; index++) {
      const port = portOfEthernet(index);
      if (port === NOT_FITTED || port >= config[CONFIG_PORT_COUNT]!) continue;
      const address = portAt(port & 3) + PORT_ADDRESS;
      if (arpSetAddress(index, config[address]!, config[address + 1]!)) reopenEthernet(index);
    }
  }
  if (PULSE_EDGES > 0) setPulseMode(config[CONFIG_PULSE]!);
  measureOverhead();
}

/** Takes the stored configuration, from the start of `arriving`. */
export function restoreSettings(length: number): void {
  holdDeferred();
  restoreConfiguration(length);
  applySettings();
  resumeDeferred();
}

/** For the message that `unframe` has left in `arriving`. Returns TO_ bits. */
export function actOnMessage(length: number): number {
  const cameAt = ticksNow32();
  holdDeferred();
  setTime(cameAt);
  resumeDeferred();
  const type = acceptMessage(length) & 0xff;
  if (type === 0) return 0;
  const crcHigh = hello[HELLO_CONFIG_CRC]!;
  const crcLow = hello[HELLO_CONFIG_CRC + 1]!;
  let toDo = TO_ANSWER;
  holdDeferred();
  setTime(type === MESSAGE_CLOCK ? cameAt : ticksNow32());
  if (type === MESSAGE_SEND_PACKET || type === MESSAGE_TRIAL_PACKET)
    carryOut(takeHostPacket(length), NO_SLOT);
  answer[ANSWER_END] = answerMessage(type, length);
  answer[ANSWER_TYPE] = type;
  // Flash wears out, so a configuration that the board already has is not written again.
  if (hello[HELLO_CONFIG_CRC] !== crcHigh || hello[HELLO_CONFIG_CRC + 1] !== crcLow) {
    applySettings();
    if (type === MESSAGE_CONFIGURE) toDo |= TO_SAVE;
  }
  resumeDeferred();
  if (type === MESSAGE_TRIAL_CONFIGURATION && length === MESSAGE_BODY + MESSAGE_CRC_BYTES) toDo |= TO_RESTORE;
  return type === MESSAGE_RELEASE ? toDo | TO_RELEASE : toDo;
}

/** Each of these leaves a frame in `output`, to be written at once, and returns its length. */
export function frameAnswer(): number {
  const bytes = frameReply(answer[ANSWER_END]!);
  if (answer[ANSWER_TYPE] !== MESSAGE_CLOCK) return bytes;
  holdDeferred();
  readClock();
  noteClockReplySent();
  resumeDeferred();
  return bytes;
}

/** 0 when no packet is waiting for the host. */
export function frameForHost(): number {
  const slot = claimFirst(FIRST_QUEUE + HOST_UNIT);
  if (slot === NO_SLOT) return 0;
  const length = notes[notesOf(slot) + NOTE_LENGTH]! & 0x3ff;
  const end = passedReply(pool, slotStart(slot), length);
  releaseSlot(slot);
  return frameReply(end);
}
