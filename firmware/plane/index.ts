// The compiled data plane: the core, with the drivers that run it from interrupts. These are what JavaScript may use,
// and the handlers whose addresses it passes in. Every argument is an integer from 0 to 65,535.
export { vectorRoom } from '../../hal/chips/cortex-m';
export { arriving, counters, hello, input, output } from '../core/buffers';
export { unframe } from '../core/framing';
export { actOnMessage, frameAnswer, frameForHost, restoreSettings } from './control-calls';
export { onDeferred } from './deferred';
export { facts } from './facts';
export { onInput } from './inputs';
export { startPlane, stopPlane } from './start';
export { onAlarm, onFirstUart, onSecondUart } from './wires';
