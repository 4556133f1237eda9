// Times a burst's first start bit with a pin interrupt. Espruino queues every edge of a watched pin beside the
// serial bytes, and a busy interpreter would let them fill that queue. So pins are watched only while all is quiet.
import type { EspruinoPin, SetWatch } from './api';

declare const setWatch: SetWatch;
declare function clearWatch(id: number): void;

const startBitPins: { pin: EspruinoPin; listener: (event: { time: number }) => void }[] = [];
const startBitWatches: number[] = [];
export let watching = false;

/** Call ahead of any work. */
export function stopWatching(): void {
  watching = false;
  while (startBitWatches.length > 0) clearWatch(startBitWatches.pop()!);
}

export function startWatching(): void {
  watching = true;
  startBitPins.forEach((each) => {
    startBitWatches.push(setWatch(each.listener, each.pin, { edge: 'falling', repeat: true }));
  });
}

export function onStartBit(pin: EspruinoPin, listener: (seconds: number) => void): void {
  startBitPins.push({
    pin: pin,
    listener: (event) => {
      stopWatching();
      listener(event.time);
    },
  });
}
