// An emulated chip's memory and registers. Any access that is not provided for is a fault.

/** The firmware did something that the chip would not accept. */
export class ChipFault extends Error {
  override name = 'ChipFault';
}

export interface Register {
  read?: (() => number) | undefined;
  write?: ((value: number) => void) | undefined;
}

const RAM = 0x20000000;
/** The runtime's own memory: its vector table at the bottom, and the stack. */
const RUNTIME_BYTES = 0x1000;
export const STACK_TOP = RAM + RUNTIME_BYTES;
export const RAM_VECTORS = RAM;
const STACK_BOTTOM = RAM + 0x200;
/** Espruino aligns a flat string to 4 bytes and no more. */
export const PROGRAM_ADDRESS = RAM + 0x2004;

export const hex = (value: number): string => `0x${(value >>> 0).toString(16)}`;

/** An address may come as a sum that has not been cut to 32 bits. */
export class Bus {
  /** The program's flat string. It is empty while there is none. */
  program = new DataView(new ArrayBuffer(0));
  /** Called for each register access, to add the cycles that it waits. */
  onRegister: (address: number) => void = () => undefined;
  lowestStack = STACK_TOP;
  private readonly runtime = new DataView(new ArrayBuffer(RUNTIME_BYTES));
  private readonly registers = new Map<number, Register>();

  add(address: number, register: Register): void {
    this.registers.set(address | 0, register);
  }

  readUint32(address: number): number {
    const at = (address - PROGRAM_ADDRESS) | 0;
    if (at >= 0 && at < this.program.byteLength && (at & 3) === 0) return this.program.getUint32(at, true);
    if (this.isRuntime(address, 4)) return this.runtime.getUint32((address - RAM) | 0, true);
    const { read } = this.register(address);
    return (read ? read() : this.fault('a read of the write-only register', address)) >>> 0;
  }

  readUint16(address: number): number {
    const at = (address - PROGRAM_ADDRESS) | 0;
    if (at >= 0 && at < this.program.byteLength && (at & 1) === 0) return this.program.getUint16(at, true);
    return this.isRuntime(address, 2)
      ? this.runtime.getUint16((address - RAM) | 0, true)
      : this.stray(address);
  }

  readUint8(address: number): number {
    const at = (address - PROGRAM_ADDRESS) | 0;
    if (at >= 0 && at < this.program.byteLength) return this.program.getUint8(at);
    return this.isRuntime(address, 1) ? this.runtime.getUint8((address - RAM) | 0) : this.stray(address);
  }

  writeUint32(address: number, value: number): void {
    const at = (address - PROGRAM_ADDRESS) | 0;
    if (at >= 0 && at < this.program.byteLength && (at & 3) === 0) this.program.setUint32(at, value, true);
    else if (this.isRuntime(address, 4)) {
      this.runtime.setUint32((address - RAM) | 0, value, true);
      if (address < this.lowestStack && address >= STACK_BOTTOM) this.lowestStack = address;
    } else {
      const { write } = this.register(address);
      if (write) write(value | 0);
      else this.fault('a write to the read-only register', address);
    }
  }

  writeUint16(address: number, value: number): void {
    const at = (address - PROGRAM_ADDRESS) | 0;
    if (at >= 0 && at < this.program.byteLength && (at & 1) === 0) this.program.setUint16(at, value, true);
    else if (this.isRuntime(address, 2)) this.runtime.setUint16((address - RAM) | 0, value, true);
    else this.stray(address);
  }

  writeUint8(address: number, value: number): void {
    const at = (address - PROGRAM_ADDRESS) | 0;
    if (at >= 0 && at < this.program.byteLength) this.program.setUint8(at, value);
    else if (this.isRuntime(address, 1)) this.runtime.setUint8((address - RAM) | 0, value);
    else this.stray(address);
  }

  private isRuntime(address: number, size: number): boolean {
    return (address - RAM) >>> 0 < RUNTIME_BYTES && address % size === 0;
  }

  private register(address: number): Register {
    this.onRegister(address >>> 0);
    return this.registers.get(address | 0) ?? this.stray(address);
  }

  private stray(address: number): never {
    this.fault("an access that is unaligned, or outside the program's memory and the registers, at", address);
  }

  private fault(what: string, address: number): never {
    throw new ChipFault(`${what} ${hex(address)}`);
  }
}

/** A register that only keeps what is written. `onWrite` is called after each write. */
export class Latch implements Register {
  value: number;

  constructor(
    private readonly initial = 0,
    private readonly onWrite?: () => void,
  ) {
    this.value = initial;
  }

  readonly read = (): number => this.value;

  readonly write = (value: number): void => {
    this.value = value;
    this.onWrite?.();
  };

  reset(): void {
    this.value = this.initial;
  }
}

/** The same register, with `check` called ahead of each access. */
export function guarded({ read, write }: Register, check: () => void): Register {
  return {
    read:
      read &&
      ((): number => {
        check();
        return read();
      }),
    write:
      write &&
      ((value): void => {
        check();
        write(value);
      }),
  };
}
