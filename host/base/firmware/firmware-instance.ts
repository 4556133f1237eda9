import { Script } from 'node:vm';
import type { BoardHal } from '../../../hal/board';
import { builtFirmware } from './built-firmware';

/** What boards/virtual/main.ts exports. */
export interface FirmwareInstance {
  startLineCard(hal: BoardHal): void;
  counters: Uint16Array;
  config: Uint16Array;
}

let instantiate: (() => FirmwareInstance) | undefined;

/** Runs the built ES5 bundle afresh. Instances share no memory. */
export function newFirmwareInstance(): FirmwareInstance {
  instantiate ??= new Script(`(function(){${builtFirmware('virtual')}\nreturn hopstamp})`, {
    filename: 'hopstamp-firmware.js',
  }).runInThisContext() as () => FirmwareInstance;
  return instantiate();
}
