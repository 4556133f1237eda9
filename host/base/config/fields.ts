// Pieces that several schemas share.
import { isIPv4 } from 'node:net';
import { z } from 'zod';
import { isUnicast, parsePrefix } from '../net/ipv4';

/** Every file that users keep starts with these. A file with no `format` is format 1. */
export const fileHeader = {
  $schema: z.string().optional(),
  format: z
    .literal(1, {
      error: ({ input }) =>
        `this release reads format 1; ${Number(input) > 1 ? 'upgrade hopstamp' : 'write 1 here'}`,
    })
    .default(1),
};

export const nameField = z
  .string()
  .regex(/^[\w.-]{1,32}$/, 'use 1 to 32 letters, digits, dots, dashes or underscores');

export const interfaceNameField = z
  .string()
  .regex(/^[\w.@-]{1,15}$/, "use an interface's name: 1 to 15 letters, digits, dots, dashes or underscores");

export const addressField = z.string().refine((text) => isIPv4(text) && isUnicast(text), {
  error: 'expected a unicast IPv4 address, such as 10.0.0.1',
  abort: true,
});

export const prefixField = z.string().refine((text) => parsePrefix(text) !== undefined, {
  error: 'expected an IPv4 prefix, such as 10.0.0.0/24',
  abort: true,
});

export type Complain = (path: (string | number)[], message: string) => void;

/** Adapts a check across several keys to `superRefine`. It runs once each key is right by itself. */
export function crossCheck<T>(
  check: (value: T, complain: Complain) => void,
): (value: T, context: z.RefinementCtx) => void {
  return (value, context) => {
    if (context.issues.length === 0)
      check(value, (path, message) => context.addIssue({ code: 'custom', path, message }));
  };
}
