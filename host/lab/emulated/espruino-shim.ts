// Runs a board's program on Node, with the few Espruino calls that it makes bound to an emulated processor.
import { compileFunction } from 'node:vm';
import type { Store } from '../../../hal/board';
import type { ByteStream } from '../../../hal/host';
import { crcOf } from '../../base/net/crc32';
import { ChipFault, PROGRAM_ADDRESS } from './bus';
import type { Processor } from './processor';

/** About what Espruino takes over a statement with a call in it. */
const STATEMENT_US = 80;
/** Erasing a sector of the RP2040's flash takes this long, with interrupts masked. */
const FLASH_WRITE_US = 45_000;
const USB_EVENT_BYTES = 64;
const EXPORTED_POINTERS = 0x10000100;
const LOCK_VARIABLE = 0x10000201;
const STORED_BYTES = 1024;

type Listener = (text?: unknown) => void;

const serialNumbers = new WeakMap<Store, string>();
let chipsMade = 0;

/** A board's store is all of it that outlives a restart. */
function serialNumberOf(store: Store): string {
  if (!serialNumbers.has(store)) serialNumbers.set(store, (++chipsMade).toString(16).padStart(8, '0'));
  return serialNumbers.get(store)!;
}

export class EspruinoShim {
  private readonly listeners = new Map<string, Listener>();
  private readonly due: (() => void)[] = [];
  private isBusy = false;
  private isRunning = true;
  private isLocked = false;

  constructor(
    private readonly processor: Processor,
    private readonly usb: ByteStream,
    private readonly store: Store,
    source: string,
  ) {
    const globals = this.globals();
    usb.listen((bytes) => {
      for (let at = 0; at < bytes.length; at += USB_EVENT_BYTES)
        this.emit('USB', bytes.slice(at, at + USB_EVENT_BYTES));
    });
    const program = compileFunction(source, Object.keys(globals)) as (...values: unknown[]) => void;
    this.later(0, () => program(...Object.values(globals)));
  }

  /** Keeps the interpreter from its events, as a garbage collection or a blocked write does. */
  keepBusy(us: number): void {
    this.later(0, () => this.processor.simulation.run(us / 1e6));
  }

  powerOff(): void {
    this.isRunning = false;
  }

  /** One event at a time. The simulation goes on inside each, and may bring more. */
  private later(delayUs: number, action: () => void): void {
    this.processor.simulation.after(delayUs, () => {
      this.due.push(action);
      if (this.isBusy) return;
      this.isBusy = true;
      while (this.isRunning && this.due.length > 0) this.due.shift()!();
      this.due.length = 0;
      this.isBusy = false;
    });
  }

  private emit(name: string, value?: unknown): void {
    this.later(0, () => this.listeners.get(name)?.(value));
  }

  private interpret(): void {
    if (this.isRunning) this.processor.simulation.run(STATEMENT_US / 1e6);
  }

  private reset(): void {
    const { bus, nvic } = this.processor;
    this.listeners.get('kill')?.();
    this.isRunning = false;
    if (!nvic.isGivenBack()) throw new ChipFault('the program was freed while it still had an interrupt');
    bus.program = new DataView(new ArrayBuffer(0));
  }

  private serial(name: string): object {
    return {
      setup: () => undefined,
      on: (_: string, listener: Listener) => this.listeners.set(name, listener),
      inject: (bytes: Uint8Array) => this.emit(name, bytes),
      write: (bytes: Uint8Array): void => {
        const copy = bytes.slice();
        this.interpret();
        if (this.isRunning) this.usb.write(copy);
      },
    };
  }

  private utilities(): object {
    const { processor } = this;
    const { bus } = processor;
    return {
      toFlatString: ({ count }: { count: number }) => (bus.program = new DataView(new ArrayBuffer(count))),
      toArrayBuffer: (flat: DataView) => flat.buffer,
      getAddressOf: (): number => {
        if (!this.isLocked) throw new ChipFault('the address was taken of a string that may still move');
        return PROGRAM_ADDRESS;
      },
      nativeCall: (address: number, _: string, flat?: DataView) => {
        if (!flat) return () => (this.isLocked = address === LOCK_VARIABLE);
        return (...args: number[]): number => {
          this.interpret();
          return processor.call(PROGRAM_ADDRESS + address, args);
        };
      },
      on: (name: string, listener: Listener) => this.listeners.set(name, listener),
      CRC32: (text: string) => crcOf(Buffer.from(text)),
      hwRand: () => processor.random.below(2 ** 31),
      setConsole: () => undefined,
      enableWatchdog: () => undefined,
    };
  }

  private globals(): Record<string, unknown> {
    const { processor, store } = this;
    const storage = {
      read(): Uint8Array {
        const record = new Uint8Array(STORED_BYTES);
        return record.subarray(0, store.load(record));
      },
      write(_: string, bytes: Uint8Array): void {
        processor.stall(FLASH_WRITE_US);
        store.save(bytes, bytes.length);
      },
    };
    const setInterval = (action: () => void, ms: number): void =>
      this.later(1000 * ms, () => {
        setInterval(action, ms);
        action();
      });
    return {
      E: this.utilities(),
      global: { USB: this.serial('USB'), LoopbackB: this.serial('LoopbackB') },
      // It is no release of Espruino.
      process: { version: '0v0', env: { EXPTR: EXPORTED_POINTERS }, on: () => undefined },
      peek32: (address: number) => (address === EXPORTED_POINTERS ? LOCK_VARIABLE : 0),
      atob: (text: string) => Buffer.from(text, 'base64'),
      require: () => storage,
      getSerial: () => serialNumberOf(store),
      getTime: () => processor.random.next(),
      reset: () => this.later(0, () => this.reset()),
      setTimeout: (action: (...args: unknown[]) => void, ms: number, ...args: unknown[]) =>
        this.later(1000 * ms, () => action(...args)),
      setInterval,
    };
  }
}
