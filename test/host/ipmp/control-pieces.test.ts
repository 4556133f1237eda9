import { expect, it } from 'vitest';
import { MESSAGE_HELLO, MESSAGE_TRIAL_CONFIGURATION, REFUSED_BODY } from '../../../firmware/wire/control';
import { MockClock } from '../../../hal/mock/clock';
import { Simulation } from '../../../hal/mock/simulation';
import { passOn } from '../../../hal/serial';
import { newFirmwareInstance } from '../../../host/base/firmware/firmware-instance';
import { ControlLink } from '../../../host/ipmp/board/control-link';

/** A board that takes `busyUs` to look at its input, and then keeps only the first event's 64 bytes, as 2v29 does. */
function lossyBoard(needsPieces: boolean, busyUs: number) {
  const simulation = new Simulation();
  const queue = [];
  let toBoard, toHost;
  const stream = {
    listen: (listener) => (toHost = listener),
    write(bytes) {
      if (queue.push(...bytes) === bytes.length)
        simulation.after(busyUs, () => passOn(Uint8Array.from(queue.splice(0).slice(0, 64)), toBoard));
    },
  };
  const write = (bytes, length) => {
    const copy = bytes.slice(0, length);
    return Boolean(simulation.after(100, () => toHost(copy)));
  };
  const control = { baud: 0, needsPieces, open: (host) => (toBoard = host), write };
  newFirmwareInstance().startLineCard({
    clock: new MockClock(simulation),
    bootId: [1, 2],
    control,
    ports: [],
  });
  const link = new ControlLink(stream, simulation);
  const ask = (type: number, body?: Buffer) => {
    let outcome;
    link.request({ type, body, done: (each) => (outcome = each) });
    simulation.runUntil(() => outcome, 60);
    return outcome;
  };
  ask(MESSAGE_HELLO);
  // Only a message whose CRC held is refused for its body.
  const isTaken = (length: number) =>
    ask(MESSAGE_TRIAL_CONFIGURATION, Buffer.alloc(length, length % 3 ? 0x55 : 0xc0)).reason === REFUSED_BODY;
  return { link, isTaken };
}

it('a board that loses queued input gets messages of every length at the first try, however slow it is', () => {
  const { link, isTaken } = lossyBoard(true, 200_000);
  expect(Array.from({ length: 1016 }, (_, i) => i + 1).filter((length) => !isTaken(length))).toEqual([]);
  expect(link.stats).toMatchObject({ retries: 0, badFrames: 0 });
});

it('one whose firmware does not acknowledge pieces gets them on a retry', () => {
  const { link, isTaken } = lossyBoard(false, 10_000);
  expect([isTaken(20), link.stats.retries, isTaken(700), link.stats.retries]).toEqual([true, 0, true, 1]);
});
