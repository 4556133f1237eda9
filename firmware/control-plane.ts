// All the JavaScript of a board whose packet path is compiled. It moves control messages and the stored
// configuration between the runtime and the plane's buffers.
import type { Runtime } from '../hal/runtime';
import { openControl } from './control-input';
import {
  actOnMessage,
  arriving,
  frameAnswer,
  frameForHost,
  hello,
  input,
  output,
  restoreSettings,
  startPlane,
  stopPlane,
  unframe,
} from './plane';
import { TO_RELEASE, TO_RESTORE, TO_SAVE } from './plane/control-calls';
import { HOST_PORT } from './wire/config';
import { HELLO_BOOT_ID, HELLO_CHIP_ID, HELLO_RUNTIME, HELLO_WANDER_PPM } from './wire/control';

export function startControlPlane(runtime: Runtime): void {
  const control = runtime.control;
  const write = control.write;
  const restore = (): void => restoreSettings(runtime.store.load(arriving));
  // Only a few at a time, since under a flood there is always another.
  const passToHost = (): void => {
    for (let left = 4, bytes; left > 0 && (bytes = frameForHost()) > 0; left--) write(output, bytes);
  };
  const received = (bytes: number): void => {
    for (let length = unframe(HOST_PORT, bytes); length > 0; length = unframe(HOST_PORT, 0)) {
      const toDo = actOnMessage(length);
      if (toDo === 0) continue;
      write(output, frameAnswer());
      if (toDo & TO_SAVE) runtime.store.save(arriving, length);
      if (toDo & TO_RESTORE) restore();
      if (toDo & TO_RELEASE) runtime.release();
      passToHost();
    }
  };
  runtime.beforeFreeing(stopPlane);
  startPlane();
  hello.set(runtime.bootId, HELLO_BOOT_ID);
  hello.set(runtime.chipId, HELLO_CHIP_ID);
  hello.set(runtime.version, HELLO_RUNTIME);
  hello[HELLO_WANDER_PPM] = runtime.wanderPpm;
  restore();
  openControl(control, hello, { input: input, received: received });
  runtime.poll(passToHost);
}
