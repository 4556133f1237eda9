import { compileFunction } from 'node:vm';
import { ThumbMachine } from '../../../host/lab/replay/thumb-machine';
import { compiledBundle } from '../../../host/compiler/thumb/compiled-bundle';

/** The virtual board's firmware, with its core as machine code on an emulated Cortex-M0+. */
export function thumbFirmware(settings = {}) {
  const machine = new ThumbMachine();
  const { E, atob } = machine.globals;
  const source = `${compiledBundle('virtual', settings)}\nreturn hopstamp`;
  return { machine, firmware: compileFunction(source, ['E', 'atob'])(E, atob) };
}
