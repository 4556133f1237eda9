// The parts of Espruino 2v28 that hopstamp uses. These names are the runtime's globals.

export interface EspruinoPin {
  read(): boolean;
  write(high: boolean): void;
  mode(mode: 'input_pullup'): void;
}

export interface EspruinoSerial {
  setup(baud: number, options: object): void;
  on(event: 'data', listener: (text: string) => void): void;
  write(bytes: Uint8Array): void;
  /** Queues bytes as if they had been received. */
  inject(bytes: Uint8Array): void;
}

export interface EspruinoSpi {
  setup(options: object): void;
  write(head: Uint8Array, body: Uint8Array, select: EspruinoPin): void;
  send(parts: [Uint8Array, Uint8Array], select: EspruinoPin): Uint8Array;
}

export interface EspruinoUtilities {
  on(event: 'errorFlag', listener: (flags: string[]) => void): void;
  on(event: 'kill', listener: () => void): void;
  getErrorFlags(): string[];
  getRTCPrescaler?: (calibrate: boolean) => number;
  setConsole(device: string | null, options: { force: boolean }): void;
  enableWatchdog(seconds: number): void;
  CRC32(text: string): number;
  hwRand(): number;
  reboot(): void;
}

export interface EspruinoStorage {
  read(name: string): string | undefined;
  write: (name: string, bytes: Uint8Array) => void;
}

export type SetWatch = (
  listener: (event: { time: number }) => void,
  pin: EspruinoPin,
  options: { edge: 'falling'; repeat: true },
) => number;
