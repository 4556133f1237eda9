import { SerialPort } from 'serialport';
import type { ByteStream } from '../../../hal/host';
import { HopstampError, messageOf } from '../errors';

const REOPEN_MS = 500;
/** More than this waiting to be written means that nobody is reading, so further writes are dropped. */
const BACKLOG_BYTES = 65_536;

export function serialError(path: string, error: unknown): HopstampError {
  const text = messageOf(error);
  let reason = text;
  if (/no such file|not found|cannot find/i.test(text))
    reason = 'no such device; check the cable and the path';
  else if (/permission denied/i.test(text)) {
    reason = 'permission denied; join its group (sudo usermod -aG dialout "$USER") and log in again';
  } else if (/lock|busy|access denied/i.test(text)) reason = 'it is busy; close the program that is using it';
  else if (/ioctl|not a tty|directory/i.test(text)) reason = 'it is not a serial device; check the path';
  return new HopstampError(`cannot open ${path}: ${reason}`, { cause: error });
}

/**
 * An ESP32 board wires DTR and RTS to its reset and boot pins, which are left alone only while the two are alike.
 * Linux and macOS raise both on opening a port, and Windows only DTR.
 */
export function evenModemLines(port: Pick<SerialPort, 'set'>, platform = process.platform): void {
  // Not every device has these lines.
  if (platform === 'win32') port.set({ dtr: true, rts: true }, () => undefined);
}

/** A serial device that is opened again whenever it comes back after being unplugged. */
export class SerialDevice implements ByteStream {
  private port: SerialPort | undefined;
  private onData: ((bytes: Uint8Array) => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    readonly path: string,
    private readonly baud: number,
  ) {}

  /** Rejects with the remedy when the device cannot be opened now. */
  async open(): Promise<void> {
    const port = new SerialPort({ path: this.path, baudRate: this.baud, autoOpen: false });
    await new Promise<void>((resolve, reject) => {
      port.open((error) => (error ? reject(serialError(this.path, error)) : resolve()));
    });
    evenModemLines(port);
    const lost = (): void => {
      if (this.port !== port) return;
      this.port = undefined;
      if (port.isOpen) port.close(() => undefined);
      this.keepTrying();
    };
    this.port = port;
    port.on('data', (bytes: Buffer) => this.onData?.(bytes));
    port.on('error', lost).on('close', lost);
    if (this.closed) await this.close();
  }

  /** Tries to open the device until that works or `close` is called. */
  keepTrying(): void {
    if (this.closed) return;
    this.timer = setTimeout(() => void this.open().catch(() => this.keepTrying()), REOPEN_MS);
  }

  listen(onData: (bytes: Uint8Array) => void): void {
    this.onData = onData;
  }

  write(bytes: Uint8Array): void {
    if (this.port?.isOpen && this.port.writableLength < BACKLOG_BYTES) this.port.write(Buffer.from(bytes));
  }

  async close(): Promise<void> {
    const { port } = this;
    this.closed = true;
    this.port = undefined;
    clearTimeout(this.timer);
    if (port?.isOpen) await new Promise((resolve) => port.close(resolve));
  }
}
