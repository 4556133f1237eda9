// What compiled drivers can do that JavaScript cannot. The compiler writes each as one or two instructions.

/** Reads the 32-bit register at an address. */
export declare function readRegister(address: number): number;
export declare function writeRegister(address: number, value: number): void;
/** The two do not nest. Memory that is shared with an interrupt is read afresh after either. */
export declare function maskInterrupts(): void;
export declare function unmaskInterrupts(): void;
