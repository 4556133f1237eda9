// When probes are sent: a circle of slots, as in RFC 4656, 3.6.

export interface Slot {
  seconds: number;
  /** Whether the gap is drawn from an exponential distribution with that mean. */
  exponential: boolean;
}

/** The longest time that TWAMP's messages can hold. */
export const LONGEST_SECONDS = 2 ** 32 - 1;
const MOST_SLOTS = 65_536;
export const SCHEDULE_HELP =
  'gaps in seconds between commas, each fixed (0.01f) or exponential (0.01e or 0.01)';

const DECIMAL = /^\s*\+?((?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)/;
const HEXADECIMAL = /^\s*\+?0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([-+]?\d+))?/;

/** Reads the number that `typed` starts with, as C's strtod does for twping. It is NaN if there is none. */
export function leadingNumber(typed: string): { value: number; rest: string } {
  const text = typed.toLowerCase();
  const [hexadecimal, whole = '', fraction = '', power = 0] = HEXADECIMAL.exec(text) ?? [];
  const [decimal = '', digits] = DECIMAL.exec(text) ?? [];
  const value = hexadecimal
    ? parseInt(whole + fraction, 16) * 2 ** (Number(power) - 4 * fraction.length)
    : Number(digits);
  return { value, rest: text.slice((hexadecimal ?? decimal).length) };
}

/** Reads twping's -i, such as "1e,0f". */
export function parseSchedule(text: string): Slot[] | undefined {
  const slots = text.split(',', MOST_SLOTS + 1).map((slot) => {
    const { value, rest } = leadingNumber(slot);
    return { seconds: /^[ef]?$/.test(rest) ? value : NaN, exponential: rest !== 'f' };
  });
  const isSound = slots.length <= MOST_SLOTS && slots.every(({ seconds }) => seconds <= LONGEST_SECONDS);
  return isSound ? slots : undefined;
}
