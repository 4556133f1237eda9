// The pulse pin: listened to through its input, or driven on the heartbeat.
import { TICKS_PER_US, makeOutput, setPin, ticksNow32 } from '../../hal/chip';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { notePulse, pulseWaitMs } from '../core/pulse';
import { PULSE_DRIVE, PULSE_OFF } from '../wire/config';
import { setTimeBetween } from './clock';
import { FACT_INPUT_PIN, NOT_FITTED, PULSE_INPUT, facts } from './facts';
import { INPUT_FROM, INPUT_HAS_EDGE, INPUT_UNTIL, armInput, inputAt, inputs, listenToInput } from './inputs';

const PIN_MODE = 0;
const PIN_LEVEL = 1;
const PIN_CHANGES_AT = 2;
const pulsePin = new Int32Array(3);

/** Deferred work. */
export function takePulseEdge(): void {
  const own = inputAt(PULSE_INPUT);
  notePulse(setTimeBetween(inputs[own + INPUT_FROM]!, inputs[own + INPUT_UNTIL]!));
  inputs[own + INPUT_HAS_EDGE] = 0;
}

/** On each heartbeat. A pin that drives has no timer on it, so its own edge is timed around the write. */
export function tendPulsePin(): void {
  armInput(PULSE_INPUT);
  if (pulsePin[PIN_MODE] !== PULSE_DRIVE || ticksNow32() - pulsePin[PIN_CHANGES_AT]! < 0) return;
  const level = (pulsePin[PIN_LEVEL]! & 1) ^ 1;
  maskInterrupts();
  const before = ticksNow32();
  setPin(facts[FACT_INPUT_PIN + PULSE_INPUT]!, level !== 0);
  const after = ticksNow32();
  unmaskInterrupts();
  if (level !== 0) notePulse(setTimeBetween(before, after));
  pulsePin[PIN_LEVEL] = level;
  pulsePin[PIN_CHANGES_AT] = after + pulseWaitMs(level) * 1000 * TICKS_PER_US;
}

export function setPulseMode(mode: number): void {
  const pin = facts[FACT_INPUT_PIN + PULSE_INPUT]!;
  if (pin === NOT_FITTED || mode === pulsePin[PIN_MODE]) return;
  pulsePin[PIN_MODE] = mode;
  pulsePin[PIN_LEVEL] = 0;
  pulsePin[PIN_CHANGES_AT] = ticksNow32() + pulseWaitMs(0) * 1000 * TICKS_PER_US;
  maskInterrupts();
  // Opening the input is what stops the pin from driving.
  listenToInput(PULSE_INPUT, true);
  if (mode === PULSE_OFF || mode === PULSE_DRIVE) listenToInput(PULSE_INPUT, false);
  if (mode === PULSE_DRIVE) makeOutput(pin, false);
  unmaskInterrupts();
}
