/** UTC in ISO 8601, with `digits` of the second's fraction. */
export function isoTime(unixSeconds: number, nanoseconds: number, digits = 9): string {
  const fraction = digits > 0 ? `.${String(nanoseconds).padStart(9, '0').slice(0, digits)}` : '';
  return new Date(unixSeconds * 1000).toISOString().replace('.000', fraction);
}
