const NAMED = new Map([
  ['none', 0],
  ['default', 0],
  ['df', 0],
  ['ef', 46],
]);

/** Reads a DSCP as twping does: a name from RFC 4594, or a decimal, 0x hexadecimal or 0 octal number. */
export function parseDscp(typed: string): number | undefined {
  const text = typed
    .trim()
    .toLowerCase()
    .replace(/^\+(?=\d)/, '');
  if (/^cs[0-7]$/.test(text)) return 8 * Number(text[2]);
  if (/^af[1-4][1-3]$/.test(text)) return 8 * Number(text[2]) + 2 * Number(text[3]);
  if (!/^(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/.test(text)) return NAMED.get(text);
  const value = /^0\d/.test(text) ? parseInt(text, 8) : Number(text);
  return value < 64 ? value : undefined;
}

/** By their value in the ECN field (RFC 3168). */
export const ECN_NAMES = ['not-ect', 'ect1', 'ect0', 'ce'] as const;

/** The DSCP is the top six bits of the TOS byte; the other two are ECN's. */
export function tosOf(dscp: number, ecn = 0): number {
  return (dscp << 2) | ecn;
}

export function dscpOf(tos: number): number {
  return tos >> 2;
}

export function ecnOf(tos: number): number {
  return tos & 3;
}
