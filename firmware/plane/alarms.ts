// Several alarms on the chip's one. Call these from the wires' interrupts, or with interrupts masked.
import { ALARM_INTERRUPT, TICKS_PER_SECOND, acknowledgeAlarm, setAlarm, ticksNow32 } from '../../hal/chip';
import { raiseInterrupt } from '../../hal/chips/cortex-m';

// The first two kinds have one alarm for each UART.
export const ALARM_FRAME_END = 0;
export const ALARM_DRAINED = 2;
/** Only starts the deferred work again. */
export const ALARM_RESUME = 4;
export const ALARM_HEARTBEAT = 5;
const ALARM_KINDS = 6;
/** One bit for each alarm that is set. */
const ALARMS_SET = 6;
const ALARMS_NEXT_AT = 7;
const alarms = new Int32Array(8);

/** The chip's alarm may be this early. */
const EARLY_TICKS = 8;
const FURTHEST_TICKS = TICKS_PER_SECOND;

function ringNextAt(at: number): void {
  alarms[ALARMS_NEXT_AT] = at;
  if (!setAlarm(at)) raiseInterrupt(ALARM_INTERRUPT);
}

export function scheduleAlarm(alarm: number, at: number): void {
  alarms[alarm & 7] = at;
  alarms[ALARMS_SET] = alarms[ALARMS_SET]! | (1 << (alarm & 7));
  if (at - alarms[ALARMS_NEXT_AT]! < 0) ringNextAt(at);
}

export function cancelAlarm(alarm: number): void {
  alarms[ALARMS_SET] = alarms[ALARMS_SET]! & ~(1 << (alarm & 7));
}

/** For an alarm that is due at once. This also works where the chip's own alarm does not, as in QEMU. */
export function ringNow(alarm: number): void {
  alarms[alarm & 7] = ticksNow32();
  alarms[ALARMS_SET] = alarms[ALARMS_SET]! | (1 << (alarm & 7));
  raiseInterrupt(ALARM_INTERRUPT);
}

/** Returns a bit for each alarm that is due, and sets the chip's for the next. */
export function takeDueAlarms(): number {
  acknowledgeAlarm();
  const now = ticksNow32();
  const waiting = alarms[ALARMS_SET]!;
  let due = 0;
  let nearest = FURTHEST_TICKS;
  for (let alarm = 0; alarm < ALARM_KINDS; alarm++) {
    if (((waiting >> alarm) & 1) === 0) continue;
    const left = alarms[alarm]! - now;
    if (left <= EARLY_TICKS) due |= 1 << alarm;
    else if (left < nearest) nearest = left;
  }
  alarms[ALARMS_SET] = waiting & ~due;
  ringNextAt(now + nearest);
  return due;
}
