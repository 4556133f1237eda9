// What the compiled data plane needs from a chip. Each folder in hal/chips/ defines all of these, and the build
// links one of them in. A `divisor` is a register value that the host has worked out for that chip.

/** The board's clock counts this often, from the main crystal, and wraps at 32 bits. */
export const TICKS_PER_SECOND = 4000000;
export const TICKS_PER_US = 4;
/** An input's timer has 16 bits, so it can time an edge only this long after `restartInput`. */
export const INPUT_TIMER_TICKS = 65000;

export declare const ALARM_INTERRUPT: number;
export declare const INPUT_INTERRUPT: number;
/** How many vectors to copy to RAM; 0 where the runtime's table is there already. */
export declare const VECTORS_TO_COPY: number;

export declare function openTimer(divisor: number): void;
export declare function closeTimer(): void;
export declare function ticksNow32(): number;
/** Arranges an interrupt at `at`, or up to 8 ticks before. False when that is too soon to be sure of. */
export declare function setAlarm(at: number): boolean;
export declare function acknowledgeAlarm(): void;

export declare function makeOutput(pin: number, isHigh: boolean): void;
export declare function setPin(pin: number, isHigh: boolean): void;
/** The level at the pad, whoever drives it. */
export declare function pinIsHigh(pin: number): boolean;

/** Sets up 8N1 with an interrupt for each byte received, and returns the address that the other calls take. */
export declare function openUart(device: number, txPin: number, rxPin: number, divisor: number): number;
export declare function closeUart(uart: number): void;
export declare function uartInterrupt(device: number): number;
export declare function uartStatus(uart: number): number;
export declare function uartHasByte(status: number): boolean;
export declare function uartHasRoom(status: number): boolean;
/** No bit is left to send. */
export declare function uartIsDrained(status: number): boolean;
/** Above 255 when the byte was badly framed, or bytes next to it were lost. */
export declare function uartRead(uart: number, status: number): number;
export declare function uartWrite(uart: number, byte: number): void;
export declare function interruptOnRoom(uart: number, isWanted: boolean): void;

/** Sets up a master in mode 0, and returns the address that the other calls take. */
export declare function openSpi(
  device: number,
  sck: number,
  miso: number,
  mosi: number,
  divisor: number,
): number;
export declare function spiSend(spi: number, bytes: Uint8Array, start: number, end: number): void;
export declare function spiReceive(spi: number, bytes: Uint8Array, start: number, end: number): void;

// An input is a pin whose edges interrupt, and which a hardware `timer` times even while interrupts are masked.
export declare function openInput(pin: number, timer: number, isRising: boolean): void;
export declare function closeInput(pin: number, timer: number): void;
/** Forgets all edges so far. */
export declare function restartInput(pin: number, timer: number): void;
export declare function inputHasEdge(pin: number, timer: number, isRising: boolean): boolean;
/**
 * The ticks since the one edge that came after `restartInput`, give or take 2; -1 when there were several.
 * `elapsed` is the ticks since that call.
 */
export declare function edgeAge(pin: number, timer: number, isRising: boolean, elapsed: number): number;
export declare function acknowledgeEdge(pin: number, timer: number): void;
