// When probes are sent: a circle of slots, as in RFC 4656, 3.6.

export interface Slot {
  seconds: number;
  /** Whether the gap is drawn from an exponential distribution with that mean. */
  exponential: boolean;
}

const LONGEST_SECONDS = 600;
const MOST_SLOTS = 1000;
export const SCHEDULE_HELP = `gaps of 0 to ${LONGEST_SECONDS} seconds between commas, each fixed (0.01f) or exponential (0.01e or 0.01)`;

/** Reads twping's -i, such as "1e,0f". */
export function parseSchedule(text: string): Slot[] | undefined {
  const slots = text.split(',', MOST_SLOTS + 1).map((slot) => {
    const [, seconds, kind] =
      /^((?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)([ef]?)$/.exec(slot.toLowerCase()) ?? [];
    return { seconds: Number(seconds), exponential: kind !== 'f' };
  });
  const isSound = slots.length <= MOST_SLOTS && slots.every(({ seconds }) => seconds <= LONGEST_SECONDS);
  return isSound ? slots : undefined;
}
