// The parts of Kaluma 1.2 that hopstamp uses.

export interface KalumaUart {
  on(event: 'data', listener: (bytes: Uint8Array) => void): void;
  /** Blocks, and sends the whole buffer behind a view. */
  write(bytes: Uint8Array): void;
}

export interface KalumaSpi {
  /** Sends the whole buffer behind a view. */
  send(bytes: Uint8Array): void;
  recv(length: number): Uint8Array;
}

export interface KalumaModules {
  uart: { UART: new (port: number, options: object) => KalumaUart };
  spi: { SPI: new (bus: number, options: object) => KalumaSpi };
  wdt: { WDT: new (milliseconds: number) => { feed(): void } };
  fs: {
    exists(path: string): boolean;
    readFile(path: string): Uint8Array;
    writeFile(path: string, bytes: Uint8Array): void;
    unlink(path: string): void;
  };
}

export type Require = <Name extends keyof KalumaModules>(name: Name) => KalumaModules[Name];
