// Edges on the W5500s' INT pins and on the pulse pin. A hardware timer gives each one's age, so it is timed as well
// when its interrupt was masked.
import {
  INPUT_TIMER_TICKS,
  acknowledgeEdge,
  closeInput,
  edgeAge,
  inputHasEdge,
  openInput,
  pinIsHigh,
  restartInput,
  ticksNow32,
} from '../../hal/chip';
import { raiseDeferred } from '../../hal/chips/cortex-m';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { WITH_ETHERNET } from '../settings';
import { FACT_INPUT_PIN, FACT_INPUT_TIMER, NOT_FITTED, PULSE_INPUT, facts } from './facts';

const INPUT_WORDS = 8;
export const INPUT_HAS_EDGE = 0;
/** The edge lay between these ticks. */
export const INPUT_FROM = 1;
export const INPUT_UNTIL = 2;
/** The pin was at rest after this tick began. */
const INPUT_AT_REST = 3;
/** No edge has come since, so its timer is good for the next. */
const INPUT_IS_ARMED = 4;
const INPUT_IS_OPEN = 5;
export const inputs = new Int32Array(3 * INPUT_WORDS);

/** The timers' own error, and the chip's synchroniser. */
const AGE_DOUBT_TICKS = 2;

export function inputAt(input: number): number {
  return input * INPUT_WORDS;
}

export function inputIsActive(input: number): boolean {
  const isHigh = pinIsHigh(facts[FACT_INPUT_PIN + input]!);
  return input === PULSE_INPUT ? isHigh : !isHigh;
}

function lookAtInput(input: number): void {
  const own = inputAt(input);
  const pin = facts[FACT_INPUT_PIN + input]!;
  const timer = facts[FACT_INPUT_TIMER + input]!;
  if (inputs[own + INPUT_IS_OPEN] === 0 || !inputHasEdge(pin, timer, input === PULSE_INPUT)) return;
  const atRest = inputs[own + INPUT_AT_REST]!;
  const before = ticksNow32();
  const age = edgeAge(pin, timer, input === PULSE_INPUT, before - atRest);
  const after = ticksNow32();
  acknowledgeEdge(pin, timer);
  // An edge that is still to be handled is the one that counts.
  if (inputs[own + INPUT_HAS_EDGE] === 0) {
    const isTimed = inputs[own + INPUT_IS_ARMED] !== 0 && age >= 0 && after - atRest < INPUT_TIMER_TICKS;
    inputs[own + INPUT_FROM] = isTimed ? before - age - AGE_DOUBT_TICKS : atRest;
    inputs[own + INPUT_UNTIL] = isTimed ? after - age + AGE_DOUBT_TICKS - 1 : after;
    inputs[own + INPUT_HAS_EDGE] = 1;
  }
  inputs[own + INPUT_IS_ARMED] = 0;
  raiseDeferred();
}

export function onInput(): void {
  for (let input = WITH_ETHERNET ? 0 : PULSE_INPUT; input <= PULSE_INPUT; input++) lookAtInput(input);
}

/** Starts the timer afresh if the pin is at rest. An edge that has already come is kept. */
export function armInput(input: number): void {
  const own = inputAt(input);
  if (inputs[own + INPUT_IS_OPEN] === 0) return;
  maskInterrupts();
  lookAtInput(input);
  const now = ticksNow32();
  restartInput(facts[FACT_INPUT_PIN + input]!, facts[FACT_INPUT_TIMER + input]!);
  const isAtRest = !inputIsActive(input);
  if (isAtRest) inputs[own + INPUT_AT_REST] = now;
  inputs[own + INPUT_IS_ARMED] = isAtRest ? 1 : 0;
  unmaskInterrupts();
}

/** Call with interrupts masked. */
export function listenToInput(input: number, listens: boolean): void {
  const own = inputAt(input);
  const pin = facts[FACT_INPUT_PIN + input]!;
  if (pin === NOT_FITTED) return;
  inputs[own + INPUT_AT_REST] = ticksNow32();
  inputs[own + INPUT_HAS_EDGE] = 0;
  inputs[own + INPUT_IS_ARMED] = 0;
  inputs[own + INPUT_IS_OPEN] = listens ? 1 : 0;
  if (listens) openInput(pin, facts[FACT_INPUT_TIMER + input]!, input === PULSE_INPUT);
  else closeInput(pin, facts[FACT_INPUT_TIMER + input]!);
}
