import type { Accuracy, Time } from './clock';

/** What the line card lends to the driver of the pulse pin. */
export interface PulseHost {
  readonly time: Time;
  /**
   * Call with a rising edge's time in `time`, also when this board made the edge. The bound of a hop between two
   * boards is the accuracy of its two stamps plus that of each board's edges, so claim no less than is true.
   */
  heard(accuracy: Accuracy): void;
  /** Call on driving the pin to `level`. Returns the milliseconds until the next change, or 0 to stop driving. */
  waitMs(level: 0 | 1): number;
}

/** The pin that the boards share, to tie their clocks together. It is an input, pulled low, unless it drives. */
export interface PulsePin {
  open(host: PulseHost): void;
  /** Called at start-up and with each new configuration. A pin that begins to drive begins low. */
  setMode(listens: boolean, drives: boolean): void;
}
