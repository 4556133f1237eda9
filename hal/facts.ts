// What a board's file says to its runtime's HAL. docs/boards.md explains each key.

export interface BoardFacts {
  control: { device: string; baud: number };
  clock: { resolutionBits: number; wanderPpm: number; settleSeconds: number };
  watchdogSeconds: number;
}

export interface SendFacts {
  /** Time enough to stamp a packet and get it ready. */
  leadSeconds: number;
  /** The longest from then until its first bit leaves an idle line. */
  handoverSeconds: number;
}

export interface UartFacts {
  device: string;
  baud: number;
  tx?: string | undefined;
  rx?: string | undefined;
  /** On Espruino's Linux build, the device to open. */
  path?: string | undefined;
  watchRx: boolean;
  hiddenSeconds: number;
  /** The most that a write leaves waiting to be sent. */
  backlogBytes: number;
  /** The size of the runtime's queue of input. */
  queueBytes: number;
  /** A buffer ahead of that queue, which the line can outrun, and which overflows with no sign. */
  ring?: { bytes: number; bytesPerSecond: number } | undefined;
  /** How often the runtime is asked whether all is quiet. */
  idleSeconds: number;
  send: SendFacts;
}

export interface SpiFacts {
  device: string;
  baud: number;
  sck: string;
  miso: string;
  mosi: string;
  cs: string;
  int: string;
  reset?: string | undefined;
  send: SendFacts;
}
