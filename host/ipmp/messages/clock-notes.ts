// What hopstamp adds to an Information Reply when it is asked to: which clock made the stamps, and where they lie on
// a scale that several clocks share. With that, errors that two stamps have in common can be left out of the time
// between them. docs/ipmp.md has the layout.
import { PULSE_FAULTS } from '../../base/clocks/pulse-edges';
import type { PulseFault } from '../../base/clocks/pulse-edges';

/** Real seconds in one of a clock's, and how far that may be off at any moment. */
export interface Pace {
  rate: number;
  rateError: number;
}

export interface ClockNote extends Pace {
  /** The same for all of a device's interfaces, until its clock restarts or steps. */
  id: bigint;
  /** How far the rate may stray from its mean over half a minute. */
  wander: number;
  /** The least error to allow a stamp, whatever its record claims. */
  stampErrorUs: number;
}

export interface ScaleNote extends Pace {
  id: bigint;
  /** How far the scale's rate against the clock may stray from a constant, between two points. */
  bend: number;
  /** On the UTC scale: how far the answering host's own clock is ahead of the real times. */
  hostAheadUs: number;
  hostAheadErrorUs: number;
}

export interface PointNote {
  /** The reply's clock made this stamp. An earlier boot's did not. */
  isOnClock: boolean;
  /** The low 48 bits of a time in NTP format, or why there is none though a pulse wire was asked for. */
  tie: { time: bigint; errorUs: number } | PulseFault | undefined;
}

export interface ClockNotes {
  clock: ClockNote;
  scale: ScaleNote | undefined;
  points: PointNote[];
}

export const UTC_SCALE = 1n;

const FORMAT = 1;
const CLOCK_AT = 2;
const SCALE_AT = 26;
const SCALE_END = 54;
const ON_CLOCK = 0x80;
const TIED = 0x40;
const FAULT_BITS = 0x3f;
const TIE_BYTES = 8;
const ERROR_UNIT_US = 1 / 64;
export const MOST_TIE_ERROR_US = 0xffff * ERROR_UNIT_US;
/** What a 32-bit float may lose. */
const FLOAT_ERROR = 2 ** -23;

function writePart(
  bytes: Buffer,
  at: number,
  { id, rate, rateError }: Pace & { id: bigint },
  rest: number[],
): void {
  bytes.writeBigUInt64BE(id, at);
  const floats = [rate - 1, (rateError + Math.abs(rate - 1) * FLOAT_ERROR) * (1 + FLOAT_ERROR), ...rest];
  floats.forEach((value, i) => bytes.writeFloatBE(value, at + 8 + 4 * i));
}

export function writeClockNotes({ clock, scale, points }: ClockNotes): Buffer {
  const bytes = Buffer.alloc(SCALE_END + points.length * (1 + TIE_BYTES));
  let at = scale ? SCALE_END : SCALE_AT;
  bytes.set([FORMAT, at]);
  writePart(bytes, CLOCK_AT, clock, [clock.wander, clock.stampErrorUs]);
  if (scale) writePart(bytes, SCALE_AT, scale, [scale.bend, scale.hostAheadUs, scale.hostAheadErrorUs]);
  for (const { isOnClock, tie } of points) {
    const state = typeof tie === 'object' ? TIED : tie ? 1 + PULSE_FAULTS.indexOf(tie) : 0;
    bytes[at++] = (isOnClock ? ON_CLOCK : 0) | state;
    if (typeof tie !== 'object') continue;
    bytes.writeUIntBE(Number(BigInt.asUintN(48, tie.time)), at, 6);
    bytes.writeUInt16BE(Math.ceil(tie.errorUs / ERROR_UNIT_US), at + 6);
    at += TIE_BYTES;
  }
  return bytes.subarray(0, at);
}

/** Undefined unless the rate is near 1, and every other figure but the one at `signed` is a bound. */
function readPart(
  bytes: Buffer,
  at: number,
  count: number,
  signed = 0,
): (Pace & { id: bigint; rest: number[] }) | undefined {
  const floats = Array.from({ length: count }, (_, i) => bytes.readFloatBE(at + 8 + 4 * i));
  const [drift, rateError, ...rest] = floats;
  const isSound = floats.every(
    (value, i) => Math.abs(value) < 1e12 && (value >= 0 || i === 0 || i === signed),
  );
  return isSound && Math.abs(drift!) < 0.5
    ? { id: bytes.readBigUInt64BE(at), rate: 1 + drift!, rateError: rateError!, rest }
    : undefined;
}

/** Undefined for notes of another format, and for any that are not whole. */
export function readClockNotes(bytes: Buffer): ClockNotes | undefined {
  const pointsAt = bytes[1] ?? 0;
  if (bytes[0] !== FORMAT || pointsAt < SCALE_AT || pointsAt > bytes.length) return undefined;
  const clock = readPart(bytes, CLOCK_AT, 4);
  const scale = pointsAt >= SCALE_END ? readPart(bytes, SCALE_AT, 5, 3) : undefined;
  if (!clock) return undefined;
  const points: PointNote[] = [];
  for (let at = pointsAt; at < bytes.length;) {
    const state = bytes[at++]!;
    let tie: PointNote['tie'] =
      state & FAULT_BITS ? (PULSE_FAULTS[(state & FAULT_BITS) - 1] ?? 'doubt') : undefined;
    if (state & TIED) {
      if (!scale || at + TIE_BYTES > bytes.length) return undefined;
      tie = { time: BigInt(bytes.readUIntBE(at, 6)), errorUs: bytes.readUInt16BE(at + 6) * ERROR_UNIT_US };
      at += TIE_BYTES;
    }
    points.push({ isOnClock: (state & ON_CLOCK) !== 0, tie });
  }
  return {
    clock: {
      id: clock.id,
      rate: clock.rate,
      rateError: clock.rateError,
      wander: clock.rest[0]!,
      stampErrorUs: clock.rest[1]!,
    },
    scale: scale && {
      id: scale.id,
      rate: scale.rate,
      rateError: scale.rateError,
      bend: scale.rest[0]!,
      hostAheadUs: scale.rest[1]!,
      hostAheadErrorUs: scale.rest[2]!,
    },
    points,
  };
}
