import { onInterrupt } from './output';

/** Resolves on the first Ctrl-C, SIGTERM or SIGHUP, or after `seconds` if that is given. */
export function interruptedOrAfter(seconds: number | undefined): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      release();
      clearTimeout(timer);
      resolve();
    };
    const release = onInterrupt(stop);
    const timer = seconds === undefined ? undefined : setTimeout(stop, seconds * 1000);
  });
}
