// Joins a HAL to the core: moves each event into the buffers, calls the core, and acts on its verdict.
// Closures are made at start-up only, so handling a packet allocates nothing here either.
import type { BoardHal, Port } from '../hal/board';
import type { Clock } from '../hal/clock';
import type { Nic } from '../hal/nic';
import type { SlipSerial } from '../hal/serial';
import { openControl } from './control-input';
import {
  acceptMessage,
  answerMessage,
  arriving,
  boot,
  config,
  count,
  distrustLine,
  double,
  framePacket,
  framePassedPacket,
  hello,
  input,
  lines,
  nextHop,
  noteClockReplySent,
  noteIdle,
  noteLink,
  notePulse,
  noteStart,
  output,
  packet,
  pulseWaitMs,
  receive,
  receiveFramed,
  restoreConfiguration,
  stampLate,
  state,
  takeHostPacket,
  time,
  timeFromDouble,
  unframe,
} from './core';
import { STATE_LENGTH, STATE_OUT_PORT, STATE_QUEUE } from './core/buffers';
import { LINE_BYTE_TIME, LINE_HIDDEN_TIME, LINE_WORDS } from './core/line-times';
import { PASS_TO_HOST, SEND, STAMP_INTERNAL, STAMP_TRANSMIT } from './core/verdict';
import {
  CONFIG_PORTS,
  CONFIG_PORT_COUNT,
  CONFIG_PULSE,
  HOST_PORT,
  PORT_ADDRESS,
  PORT_WORDS,
  PULSE_DRIVE,
  PULSE_OFF,
} from './wire/config';
import {
  CAN_PULSE,
  HELLO_BOOT_ID,
  HELLO_CAPABILITIES,
  HELLO_CHIP_ID,
  HELLO_CLOCK_BITS,
  HELLO_CONFIG_CRC,
  HELLO_PORTS,
  HELLO_RUNTIME,
  HELLO_WANDER_PPM,
  MESSAGE_BODY,
  MESSAGE_CLOCK,
  MESSAGE_CONFIGURE,
  MESSAGE_CRC_BYTES,
  MESSAGE_RELEASE,
  MESSAGE_SEND_PACKET,
  MESSAGE_TRIAL_CONFIGURATION,
  MESSAGE_TRIAL_PACKET,
} from './wire/control';
import { DROP_RECEIVE_OVERFLOW, DROP_SEND_FAILED } from './wire/counters';
import { LOCATION_INTERNAL, LOCATION_TRANSMIT } from './wire/ipmp2003';

let hal: BoardHal;
let readClock: () => void;
/** For each port, what sends `packet` on it. */
const senders: (() => boolean)[] = [];

function isNic(port: Port): port is Nic {
  return (port as Partial<Nic>).send !== undefined;
}

/** Does all but send on a port, and returns whether that is still to do. */
function prepare(verdict: number): boolean {
  if (verdict === PASS_TO_HOST && !hal.control.write(output, framePassedPacket())) count(DROP_SEND_FAILED);
  if (verdict & STAMP_INTERNAL) {
    readClock();
    stampLate(LOCATION_INTERNAL, hal.clock.resolutionBits);
  }
  if (verdict & STAMP_TRANSMIT)
    stampLate(LOCATION_TRANSMIT, hal.ports[state[STATE_OUT_PORT]!]!.transmitTime(time));
  return (verdict & SEND) !== 0;
}

// An interpreter reads through the branches that it skips, so the common case has few.
function carryOut(verdict: number): void {
  if ((verdict === SEND || prepare(verdict)) && !senders[state[STATE_OUT_PORT]!]!()) count(DROP_SEND_FAILED);
}

function announceSettings(): void {
  for (let index = 0; index < config[CONFIG_PORT_COUNT]!; index++) {
    const port = hal.ports[index]!;
    if (isNic(port) && port.setAddress)
      port.setAddress(config, CONFIG_PORTS + index * PORT_WORDS + PORT_ADDRESS);
  }
  if (hal.pulse) hal.pulse.setMode(config[CONFIG_PULSE] !== PULSE_OFF, config[CONFIG_PULSE] === PULSE_DRIVE);
}

function restoreStored(): void {
  restoreConfiguration(hal.store ? hal.store.load(arriving) : 0);
  announceSettings();
}

function handleMessage(length: number): void {
  const type = acceptMessage(length);
  if (type === 0) return;
  if (type === MESSAGE_SEND_PACKET || type === MESSAGE_TRIAL_PACKET) carryOut(takeHostPacket(length));
  const crcHigh = hello[HELLO_CONFIG_CRC];
  const crcLow = hello[HELLO_CONFIG_CRC + 1];
  const replyBytes = answerMessage(type, length);
  // Flash wears out, so a configuration that the board already has is not written again.
  if (hello[HELLO_CONFIG_CRC] !== crcHigh || hello[HELLO_CONFIG_CRC + 1] !== crcLow) {
    if (hal.store && type === MESSAGE_CONFIGURE) hal.store.save(arriving, length);
    announceSettings();
  }
  readClock();
  hal.control.write(output, replyBytes);
  if (type === MESSAGE_CLOCK) noteClockReplySent();
  else if (type === MESSAGE_TRIAL_CONFIGURATION && length === MESSAGE_BODY + MESSAGE_CRC_BYTES)
    restoreStored();
  else if (type === MESSAGE_RELEASE && hal.release) hal.release();
}

function onControlBytes(bytes: number): void {
  readClock();
  for (let length = unframe(HOST_PORT, bytes); length > 0; length = unframe(HOST_PORT, 0))
    handleMessage(length);
}

function openNic(nic: Nic, index: number): void {
  senders[index] = () => nic.send(state[STATE_LENGTH]!, state[STATE_QUEUE]!);
  nic.open({
    packet: packet,
    time: time,
    nextHop: nextHop,
    received: (length, accuracy) => carryOut(receive(index, length, accuracy)),
    overflowed: () => count(DROP_RECEIVE_OVERFLOW),
    unsent: () => count(DROP_SEND_FAILED),
    linkIs: (isUp) => noteLink(index, isUp),
  });
}

function openSlip(serial: SlipSerial, index: number): void {
  const handleFrames = (): void => {
    do {
      readClock();
      carryOut(receiveFramed(index));
    } while (unframe(index, 0));
  };
  lines[index * LINE_WORDS + LINE_BYTE_TIME] = serial.baud > 0 ? (10 * 0x1000000) / serial.baud : 0;
  lines[index * LINE_WORDS + LINE_HIDDEN_TIME] = Math.ceil(serial.hiddenSeconds * 0x10000);
  senders[index] = () => serial.write(output, framePacket());
  serial.open({
    input: input,
    time: time,
    received: (bytes) => {
      if (unframe(index, bytes)) handleFrames();
    },
    started: (isExact) => noteStart(index, isExact ? 1 : 0),
    idle: noteIdleNow,
    overflowed: (withinBytes) => distrustLine(index, withinBytes),
  });
}

function noteIdleNow(): boolean {
  readClock();
  return noteIdle();
}

function clockReader(clock: Clock): () => void {
  const seconds = clock.seconds;
  if (!seconds) return () => clock.read(time);
  const asDouble = new Float64Array(double.buffer, double.byteOffset, 1);
  return () => {
    asDouble[0] = seconds() + 0x100000000;
    timeFromDouble();
  };
}

/** Starts the board. One loaded bundle is one board, so call this once. */
export function startLineCard(board: BoardHal): void {
  hal = board;
  readClock = clockReader(hal.clock);
  hello[HELLO_PORTS] = hal.ports.length;
  hello[HELLO_BOOT_ID] = hal.bootId[0];
  hello[HELLO_BOOT_ID + 1] = hal.bootId[1];
  if (hal.chipId) hello.set(hal.chipId, HELLO_CHIP_ID);
  if (hal.runtimeVersion) hello.set(hal.runtimeVersion, HELLO_RUNTIME);
  hello[HELLO_CLOCK_BITS] = hal.clock.resolutionBits;
  hello[HELLO_WANDER_PPM] = Math.ceil(hal.clock.wanderPpm);
  readClock();
  boot();
  // No line is open yet, so twice makes this moment their anchor.
  noteIdle();
  noteIdle();
  for (let index = 0; index < hal.ports.length; index++) {
    const port = hal.ports[index]!;
    if (isNic(port)) openNic(port, index);
    else openSlip(port, index);
  }
  if (hal.pulse) {
    hello[HELLO_CAPABILITIES] = hello[HELLO_CAPABILITIES]! | CAN_PULSE;
    hal.pulse.open({ time: time, heard: notePulse, waitMs: pulseWaitMs });
  }
  restoreStored();
  openControl(hal.control, hello, { input: input, received: onControlBytes });
}
