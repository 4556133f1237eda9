// The security modes of RFC 4656 and RFC 5618.

/** Strictest first, which is the order in which a client prefers them. */
export const MODES = ['encrypted', 'authenticated', 'mixed', 'open'] as const;
export type Mode = (typeof MODES)[number];

const BITS: Record<Mode, number> = { open: 1, authenticated: 2, encrypted: 4, mixed: 8 };

/** In a greeting, the reflector can give PTP-format times; in the answer, the client can read them (RFC 8186). */
export const MODE_PTP_TIMES = 1 << 9;

export function modeBits(modes: readonly Mode[]): number {
  return modes.reduce((bits, mode) => bits | BITS[mode], 0);
}

/** Bits that belong to other extensions are ignored. */
export function modesIn(bits: number): Mode[] {
  return MODES.filter((mode) => bits & BITS[mode]);
}
