// The "pulse" key of a controller's configuration and of a lab's topology.
import { z } from 'zod';
import { nameField } from '../../base/config/fields';
import type { Complain } from '../../base/config/fields';
import { didYouMean } from '../../base/config/json-file';

export const GPS = 'gps';

export const pulseFields = {
  from: nameField.describe('The board that drives the pulse wire, or "gps" for a receiver\'s pulse'),
};
export const pulseField = z
  .strictObject(pulseFields)
  .optional()
  .describe('A wire that the boards share, which ties their clocks together');

export type PulseSetting = z.output<typeof pulseField>;
export type PulseRole = 'listen' | 'drive';

export function pulseRoleOf(name: string, pulse: PulseSetting): PulseRole | undefined {
  return pulse && (pulse.from === name ? 'drive' : 'listen');
}

export function checkPulse(
  pulse: PulseSetting,
  boards: readonly { name: string }[],
  complain: Complain,
): void {
  if (!pulse) return;
  const names = boards.map(({ name }) => name);
  if (pulse.from === GPS && names.includes(GPS))
    complain(['pulse', 'from'], `"${GPS}" means a receiver's pulse; give the board "${GPS}" another name`);
  if (pulse.from !== GPS && !names.includes(pulse.from))
    complain(
      ['pulse', 'from'],
      `expected a board's name or "${GPS}"${didYouMean(pulse.from, [...names, GPS])}`,
    );
}
