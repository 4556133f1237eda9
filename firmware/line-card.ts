// Joins a HAL to the core: moves each event into the buffers, calls the core, and acts on its verdict.
// Closures are made at start-up only, so handling a packet allocates nothing here either.
import type { BoardHal, Port } from '../hal/board';
import type { Nic } from '../hal/nic';
import type { SlipSerial } from '../hal/serial';
import {
  abandonFrame,
  acceptMessage,
  answerMessage,
  arriving,
  boot,
  config,
  count,
  framePacket,
  framePassedPacket,
  hello,
  input,
  nextHop,
  noteClockReplySent,
  output,
  packet,
  receive,
  restoreConfiguration,
  stampLate,
  state,
  takeHostPacket,
  time,
  unframe,
  unframed,
} from './core';
import { STATE_LENGTH, STATE_OUT_PORT, STATE_QUEUE } from './core/buffers';
import { UNFRAMED_TO, UNFRAMED_WIRE_BYTES } from './core/framing';
import { DROP, PASS_TO_HOST, STAMP_INTERNAL, STAMP_TRANSMIT } from './core/verdict';
import { CONFIG_PORTS, CONFIG_PORT_COUNT, HOST_PORT, PORT_ADDRESS, PORT_WORDS } from './wire/config';
import {
  HELLO_BOOT_ID,
  HELLO_CLOCK_BITS,
  HELLO_CONFIG_CRC,
  HELLO_CONTROL_BAUD,
  HELLO_PORTS,
  HELLO_WANDER_PPM,
  MESSAGE_CLOCK,
  MESSAGE_CONFIGURE,
  MESSAGE_SEND_PACKET,
} from './wire/control';
import { DROP_RECEIVE_OVERFLOW, DROP_SEND_FAILED } from './wire/counters';
import { LOCATION_INTERNAL, LOCATION_TRANSMIT } from './wire/ipmp2003';

let hal: BoardHal;

function isNic(port: Port): port is Nic {
  return (port as Partial<Nic>).send !== undefined;
}

function carryOut(verdict: number): void {
  if (verdict === DROP) return;
  let sent: boolean;
  if (verdict === PASS_TO_HOST) {
    sent = hal.control.write(output, framePassedPacket());
  } else {
    const port = hal.ports[state[STATE_OUT_PORT]!]!;
    if (verdict & STAMP_INTERNAL) {
      hal.clock.read(time);
      stampLate(LOCATION_INTERNAL, hal.clock.resolutionBits);
    }
    if (verdict & STAMP_TRANSMIT) stampLate(LOCATION_TRANSMIT, port.transmitTime(time));
    sent = isNic(port)
      ? port.send(state[STATE_LENGTH]!, state[STATE_QUEUE]!)
      : port.write(output, framePacket());
  }
  if (!sent) count(DROP_SEND_FAILED);
}

function announceAddresses(): void {
  for (let index = 0; index < config[CONFIG_PORT_COUNT]!; index++) {
    const port = hal.ports[index]!;
    if (isNic(port) && port.setAddress)
      port.setAddress(config, CONFIG_PORTS + index * PORT_WORDS + PORT_ADDRESS);
  }
}

function handleMessage(length: number): void {
  const type = acceptMessage(length);
  if (type === 0) return;
  if (type === MESSAGE_SEND_PACKET) carryOut(takeHostPacket(length));
  const crcHigh = hello[HELLO_CONFIG_CRC];
  const crcLow = hello[HELLO_CONFIG_CRC + 1];
  const replyBytes = answerMessage(type, length);
  // Flash wears out, so a configuration that the board already has is not written again.
  if (
    type === MESSAGE_CONFIGURE &&
    (hello[HELLO_CONFIG_CRC] !== crcHigh || hello[HELLO_CONFIG_CRC + 1] !== crcLow)
  ) {
    if (hal.store) hal.store.save(arriving, length);
    announceAddresses();
  }
  hal.clock.read(time);
  hal.control.write(output, replyBytes);
  if (type === MESSAGE_CLOCK) noteClockReplySent();
}

function onControlBytes(end: number): void {
  for (let at = 0; at < end; at = unframed[UNFRAMED_TO]!) {
    hal.clock.read(time);
    const length = unframe(HOST_PORT, at, end);
    if (length === 0) return;
    handleMessage(length);
  }
}

function openNic(nic: Nic, index: number): void {
  nic.open({
    packet: packet,
    time: time,
    nextHop: nextHop,
    received: function (length, accuracy) {
      carryOut(receive(index, length, accuracy));
    },
    overflowed: function () {
      count(DROP_RECEIVE_OVERFLOW);
    },
  });
}

function openSlip(serial: SlipSerial, index: number): void {
  serial.open({
    input: input,
    received: function (end) {
      for (let at = 0; at < end;) {
        const length = unframe(index, at, end);
        if (length === 0) return;
        at = unframed[UNFRAMED_TO]!;
        carryOut(receive(index, length, serial.receiveTime(time, unframed[UNFRAMED_WIRE_BYTES]!, end - at)));
      }
    },
    overflowed: function () {
      abandonFrame(index);
    },
  });
}

/** Starts the board. One loaded bundle is one board, so call this once. */
export function startLineCard(board: BoardHal): void {
  hal = board;
  hello[HELLO_PORTS] = hal.ports.length;
  hello[HELLO_BOOT_ID] = hal.bootId[0];
  hello[HELLO_BOOT_ID + 1] = hal.bootId[1];
  hello[HELLO_CLOCK_BITS] = hal.clock.resolutionBits;
  hello[HELLO_WANDER_PPM] = Math.ceil(hal.clock.wanderPpm);
  hello[HELLO_CONTROL_BAUD] = Math.ceil(hal.control.baud / 100);
  hal.clock.read(time);
  boot();
  const restored = hal.store !== undefined && restoreConfiguration(hal.store.load(arriving));
  for (let index = 0; index < hal.ports.length; index++) {
    const port = hal.ports[index]!;
    if (isNic(port)) openNic(port, index);
    else openSlip(port, index);
  }
  if (restored) announceAddresses();
  hal.control.open({
    input: input,
    received: onControlBytes,
    overflowed: function () {
      abandonFrame(HOST_PORT);
    },
  });
}
