// A one-port board that is driven by calls and prints what it sends, so that any engine's shell can run it.
import { counters, hello, state } from '../../firmware/core';
import { startLineCard } from '../../firmware/line-card';
import type { Time } from '../../hal/clock';
import type { NicHost } from '../../hal/nic';

declare function print(line: string): void;

/** A capture's times are taken as they stand. */
const REPLAY_ACCURACY = 24;
const HEX = '0123456789abcdef';
const replayNow = new Uint16Array(4);
const carried = [counters, state, hello];
let replayHost: NicHost;

function fromHex(hex: string, into: Uint8Array | Uint16Array, digits: number): number {
  const length = hex.length / digits;
  for (let i = 0; i < length && i < into.length; i++)
    into[i] = parseInt(hex.slice(i * digits, (i + 1) * digits), 16);
  return length;
}

function toHex(values: Uint8Array | Uint16Array, length: number, digits: number): string {
  let hex = '';
  for (let i = 0; i < length; i++) {
    for (let shift = 4 * (digits - 1); shift >= 0; shift -= 4) hex += HEX.charAt((values[i]! >> shift) & 15);
  }
  return hex;
}

function readReplayClock(into: Time): number {
  for (let i = 0; i < 4; i++) into[i] = replayNow[i]!;
  return REPLAY_ACCURACY;
}

/** Boots with a stored configure message, and picks up from the `suspend` of an earlier run, if any. */
export function resume(configuration: string, suspended: string[]): void {
  const ignore = (): boolean => true;
  startLineCard({
    clock: { resolutionBits: REPLAY_ACCURACY, wanderPpm: 0, read: readReplayClock },
    bootId: [0, 0],
    control: { baud: 0, open: ignore, write: ignore },
    store: { load: (into) => fromHex(configuration, into, 2), save: ignore },
    ports: [
      {
        open: (host: NicHost) => {
          replayHost = host;
        },
        transmitTime: readReplayClock,
        send: (length: number) => {
          print('sent ' + toHex(replayNow, 4, 4) + ' ' + toHex(replayHost.packet, length, 2));
          return true;
        },
      },
    ],
  });
  for (let i = 0; i < suspended.length; i++) fromHex(suspended[i]!, carried[i]!, 4);
}

export function feed(at: string, frame: string): void {
  fromHex(at, replayNow, 4);
  replayHost.received(fromHex(frame, replayHost.packet, 2), readReplayClock(replayHost.time));
}

export function suspend(): void {
  print('suspended ' + carried.map((words) => toHex(words, words.length, 4)).join(' '));
}
