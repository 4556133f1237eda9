// The work that the wires' interrupts leave: it runs the core. It is an interrupt too, of lower priority, so it goes
// on whatever JavaScript is doing. JavaScript holds it off while it uses the core itself.
import { TICKS_PER_SECOND, TICKS_PER_US, ticksNow32 } from '../../hal/chip';
import { raiseDeferred } from '../../hal/chips/cortex-m';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { crc } from '../core/bytes';
import { count } from '../core/count';
import { receiveSlip } from '../core/framing';
import { METER_RECORDS, PULSE_EDGES, WITH_ETHERNET } from '../settings';
import { DROP_RECEIVE_OVERFLOW } from '../wire/counters';
import { ALARM_RESUME, scheduleAlarm } from './alarms';
import { readClock, setTimeBetween } from './clock';
import { carryOut } from './dispatch';
import { freeFrame, receiveOnEthernet } from './ethernet-receive';
import { dropHeld, sendOnEthernet } from './ethernet-send';
import {
  ETHERNET_HELD_AT,
  ETHERNET_IS_EMPTY,
  ETHERNET_IS_OPEN,
  ethernetAt,
  ethernets,
  portOfEthernet,
  tendEthernet,
} from './ethernets';
import {
  FACT_PORT_OF_UNIT,
  FACT_STOP_DOUBT_TICKS,
  FACT_STOP_TICKS,
  FIRST_ETHERNET_UNIT,
  NOT_FITTED,
  PULSE_INPUT,
  facts,
} from './facts';
import { INPUT_HAS_EDGE, inputAt, inputs } from './inputs';
import { takePulseEdge, tendPulsePin } from './pulse-pin';
import { stampStartedFrame } from './slip-send';
import {
  ARRIVED_LIST,
  FIRST_QUEUE,
  NOTE_FROM,
  NOTE_LENGTH,
  NOTE_UNIT,
  NOTE_UNTIL,
  NO_SLOT,
  claimFirst,
  firstOn,
  loadPacket,
  notes,
  notesOf,
} from './slots';
import { RX_LOST, RX_LOST_COUNTED, TX_NEEDS_STAMP, UART_WORDS, uarts } from './uarts';
import { takeHeartbeat } from './wires';

const WORK_IS_HELD = 0;
const WORK_IS_RESTING = 1;
const WORK_RESTS_UNTIL = 2;
export const WORK_IS_RUNNING = 3;
export const work = new Int32Array(4);

/** Under a flood it pauses now and then, so that USB and the watchdog are still served. */
const LONGEST_SPELL_TICKS = 4000 * TICKS_PER_US;
const REST_TICKS = 400 * TICKS_PER_US;
const MOST_ROUNDS = 4096;
const LONGEST_HOLD_TICKS = TICKS_PER_SECOND;

export function holdDeferred(): void {
  maskInterrupts();
  work[WORK_IS_HELD] = 1;
  unmaskInterrupts();
}

export function resumeDeferred(): void {
  maskInterrupts();
  work[WORK_IS_HELD] = 0;
  if (work[WORK_IS_RUNNING] !== 0) raiseDeferred();
  unmaskInterrupts();
}

function receiveOnSlip(): void {
  const slot = claimFirst(ARRIVED_LIST);
  const note = notesOf(slot);
  const length = notes[note + NOTE_LENGTH]! & 0xffff;
  const stop = facts[FACT_STOP_TICKS]!;
  const doubt = facts[FACT_STOP_DOUBT_TICKS]!;
  const port = facts[FACT_PORT_OF_UNIT + (notes[note + NOTE_UNIT]! & 1)]! & 3;
  const accuracy = setTimeBetween(
    notes[note + NOTE_FROM]! + stop - doubt,
    notes[note + NOTE_UNTIL]! + stop + doubt,
  );
  loadPacket(slot, length);
  carryOut(receiveSlip(port, length, accuracy), slot);
}

function countLostFrame(uart: number): void {
  uarts[uart + RX_LOST_COUNTED] = uarts[uart + RX_LOST_COUNTED]! + 1;
  count(DROP_RECEIVE_OVERFLOW);
}

/** Each of these returns whether it found anything to do. */
function serveSlip(): boolean {
  let isBusy = firstOn(ARRIVED_LIST) !== NO_SLOT;
  if (isBusy) receiveOnSlip();
  for (let uart = 0; uart <= UART_WORDS; uart += UART_WORDS) {
    if (uarts[uart + TX_NEEDS_STAMP] !== 0) stampStartedFrame(uart);
    if (uarts[uart + RX_LOST] === uarts[uart + RX_LOST_COUNTED]) continue;
    countLostFrame(uart);
    isBusy = true;
  }
  return isBusy;
}

function sendOnEthernets(): boolean {
  let isBusy = false;
  for (let index = 0; index < 2; index++)
    if (firstOn(FIRST_QUEUE + FIRST_ETHERNET_UNIT + index) !== NO_SLOT && sendOnEthernet(index))
      isBusy = true;
  return isBusy;
}

function serveEthernets(): boolean {
  let isBusy = sendOnEthernets();
  for (let index = 0; index < 2; index++) {
    if (ethernets[ethernetAt(index) + ETHERNET_IS_OPEN] === 0) continue;
    const size = receiveOnEthernet(index);
    if (size !== 0) {
      sendOnEthernets();
      // Sending may have found the chip stuck, and closed it.
      if (ethernets[ethernetAt(index) + ETHERNET_IS_OPEN] !== 0) freeFrame(index, size);
    }
    if (ethernets[ethernetAt(index) + ETHERNET_IS_EMPTY] === 0) isBusy = true;
  }
  return isBusy;
}

function tend(): void {
  readClock();
  if (PULSE_EDGES > 0) tendPulsePin();
  if (!WITH_ETHERNET) return;
  for (let index = 0; index < 2; index++) {
    if (portOfEthernet(index) === NOT_FITTED) continue;
    tendEthernet(index);
    if (ticksNow32() - ethernets[ethernetAt(index) + ETHERNET_HELD_AT]! > LONGEST_HOLD_TICKS) dropHeld(index);
  }
}

function restUntil(at: number): void {
  work[WORK_IS_RESTING] = 1;
  work[WORK_RESTS_UNTIL] = at;
  maskInterrupts();
  // An alarm may ring a little early.
  scheduleAlarm(ALARM_RESUME, at + 4 * TICKS_PER_US);
  unmaskInterrupts();
}

export function onDeferred(): void {
  const began = ticksNow32();
  if (work[WORK_IS_HELD] !== 0 || (work[WORK_IS_RESTING] !== 0 && began - work[WORK_RESTS_UNTIL]! < 0))
    return;
  work[WORK_IS_RESTING] = 0;
  // JavaScript may be between working out a CRC and reading it, and the meter uses the same place.
  const crcHigh = crc[0]!;
  const crcLow = crc[1]!;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    let isBusy = serveSlip();
    if (PULSE_EDGES > 0 && inputs[inputAt(PULSE_INPUT) + INPUT_HAS_EDGE] !== 0) takePulseEdge();
    if (WITH_ETHERNET && serveEthernets()) isBusy = true;
    if (takeHeartbeat()) {
      tend();
      isBusy = true;
    }
    if (!isBusy) break;
    const now = ticksNow32();
    if (now - began < LONGEST_SPELL_TICKS) continue;
    restUntil(now + REST_TICKS);
    break;
  }
  if (METER_RECORDS === 0) return;
  crc[0] = crcHigh;
  crc[1] = crcLow;
}
