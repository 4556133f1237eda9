// hal/chip.ts on the RP2040. A pin is its GPIO number, and an input's timer is the PWM slice whose B input it is.
import { readRegister, writeRegister } from '../../processor';
import {
  IO_BANK0_BASE,
  IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_PWM_A_0,
  IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SIO_0,
  IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SPI0_RX,
  IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_UART0_TX,
  IO_BANK0_GPIO0_CTRL_OFFSET,
  IO_BANK0_INTR0_GPIO0_EDGE_HIGH_BITS,
  IO_BANK0_INTR0_GPIO0_EDGE_LOW_BITS,
  IO_BANK0_INTR0_OFFSET,
  IO_BANK0_PROC0_INTE0_OFFSET,
  IO_IRQ_BANK0,
  PADS_BANK0_BASE,
  PADS_BANK0_GPIO0_DRIVE_LSB,
  PADS_BANK0_GPIO0_DRIVE_VALUE_4MA,
  PADS_BANK0_GPIO0_IE_BITS,
  PADS_BANK0_GPIO0_OFFSET,
  PADS_BANK0_GPIO0_PDE_BITS,
  PADS_BANK0_GPIO0_PUE_BITS,
  PADS_BANK0_GPIO0_SCHMITT_BITS,
  PWM_BASE,
  PWM_CH0_CSR_DIVMODE_LSB,
  PWM_CH0_CSR_DIVMODE_VALUE_LEVEL,
  PWM_CH0_CSR_EN_BITS,
  PWM_CH0_CSR_OFFSET,
  PWM_CH0_CTR_OFFSET,
  PWM_CH0_DIV_OFFSET,
  PWM_CH0_TOP_OFFSET,
  PWM_CH1_CSR_OFFSET,
  REG_ALIAS_CLR_BITS,
  REG_ALIAS_SET_BITS,
  RESETS_BASE,
  RESETS_RESET_DONE_OFFSET,
  RESETS_RESET_PWM_BITS,
  RESETS_RESET_SPI0_BITS,
  RESETS_RESET_UART0_BITS,
  SIO_BASE,
  SIO_GPIO_IN_OFFSET,
  SIO_GPIO_OE_SET_OFFSET,
  SIO_GPIO_OUT_CLR_OFFSET,
  SIO_GPIO_OUT_SET_OFFSET,
  SPI0_BASE,
  SPI1_BASE,
  SPI_SSPCPSR_OFFSET,
  SPI_SSPCR0_OFFSET,
  SPI_SSPCR0_SCR_LSB,
  SPI_SSPCR1_OFFSET,
  SPI_SSPCR1_SSE_BITS,
  SPI_SSPDR_OFFSET,
  SPI_SSPSR_OFFSET,
  SPI_SSPSR_RNE_BITS,
  TIMER_ALARM2_OFFSET,
  TIMER_ARMED_OFFSET,
  TIMER_BASE,
  TIMER_INTE_OFFSET,
  TIMER_INTR_ALARM_2_BITS,
  TIMER_INTR_OFFSET,
  TIMER_IRQ_2,
  TIMER_TIMERAWL_OFFSET,
  UART0_BASE,
  UART0_IRQ,
  UART1_BASE,
  UART_UARTCR_OFFSET,
  UART_UARTCR_RXE_BITS,
  UART_UARTCR_TXE_BITS,
  UART_UARTCR_UARTEN_BITS,
  UART_UARTDR_OFFSET,
  UART_UARTFBRD_OFFSET,
  UART_UARTFR_BUSY_BITS,
  UART_UARTFR_OFFSET,
  UART_UARTFR_RXFE_BITS,
  UART_UARTFR_TXFF_BITS,
  UART_UARTIBRD_OFFSET,
  UART_UARTIMSC_OFFSET,
  UART_UARTIMSC_RXIM_BITS,
  UART_UARTIMSC_TXIM_BITS,
  UART_UARTLCR_H_OFFSET,
  UART_UARTLCR_H_WLEN_BITS,
} from './registers';

/** Every wait for the chip gives up after this many looks. */
const MOST_LOOKS = 10000;

export const ALARM_INTERRUPT: number = TIMER_IRQ_2;
export const INPUT_INTERRUPT: number = IO_IRQ_BANK0;
export const VECTORS_TO_COPY: number = 0;

function leaveReset(block: number): void {
  writeRegister(RESETS_BASE + REG_ALIAS_CLR_BITS, block);
  for (let i = 0; i < MOST_LOOKS; i++)
    if ((readRegister(RESETS_BASE + RESETS_RESET_DONE_OFFSET) & block) !== 0) return;
}

function restartBlock(block: number): void {
  writeRegister(RESETS_BASE + REG_ALIAS_SET_BITS, block);
  leaveReset(block);
}

// The system timer counts microseconds, and is Espruino's too. PWM slice 0 counts their quarters.
const MICROSECONDS = TIMER_BASE + TIMER_TIMERAWL_OFFSET;

function sliceAt(slice: number): number {
  return PWM_BASE + slice * PWM_CH1_CSR_OFFSET;
}

function runSlice(slice: number, divisor: number, count: number, mode: number): void {
  const at = sliceAt(slice);
  writeRegister(at + PWM_CH0_DIV_OFFSET, divisor);
  writeRegister(at + PWM_CH0_TOP_OFFSET, 0xffff);
  writeRegister(at + PWM_CH0_CTR_OFFSET, count & 0xffff);
  writeRegister(at + PWM_CH0_CSR_OFFSET, (mode << PWM_CH0_CSR_DIVMODE_LSB) | PWM_CH0_CSR_EN_BITS);
}

export function openTimer(divisor: number): void {
  leaveReset(RESETS_RESET_PWM_BITS);
  runSlice(0, divisor, readRegister(MICROSECONDS) << 2, 0);
  writeRegister(TIMER_BASE + TIMER_INTE_OFFSET + REG_ALIAS_SET_BITS, TIMER_INTR_ALARM_2_BITS);
}

export function closeTimer(): void {
  writeRegister(TIMER_BASE + TIMER_INTE_OFFSET + REG_ALIAS_CLR_BITS, TIMER_INTR_ALARM_2_BITS);
  writeRegister(TIMER_BASE + TIMER_ARMED_OFFSET, TIMER_INTR_ALARM_2_BITS);
  acknowledgeAlarm();
}

/** One crystal drives both counters, so the slice gives the low bits and the system timer the rest. */
export function ticksNow32(): number {
  const coarse = readRegister(MICROSECONDS) << 2;
  const step = (readRegister(PWM_BASE + PWM_CH0_CTR_OFFSET) - coarse) << 16;
  return coarse + (step >> 16);
}

export function setAlarm(at: number): boolean {
  const target = readRegister(MICROSECONDS) + ((at - ticksNow32()) >> 2);
  writeRegister(TIMER_BASE + TIMER_ALARM2_OFFSET, target);
  return readRegister(MICROSECONDS) - target < 0;
}

export function acknowledgeAlarm(): void {
  writeRegister(TIMER_BASE + TIMER_INTR_OFFSET, TIMER_INTR_ALARM_2_BITS);
}

const USUAL_PAD =
  PADS_BANK0_GPIO0_IE_BITS |
  PADS_BANK0_GPIO0_SCHMITT_BITS |
  (PADS_BANK0_GPIO0_DRIVE_VALUE_4MA << PADS_BANK0_GPIO0_DRIVE_LSB);

function givePin(pin: number, use: number, pull: number): void {
  writeRegister(PADS_BANK0_BASE + PADS_BANK0_GPIO0_OFFSET + 4 * pin, USUAL_PAD | pull);
  writeRegister(IO_BANK0_BASE + IO_BANK0_GPIO0_CTRL_OFFSET + 8 * pin, use);
}

export function makeOutput(pin: number, isHigh: boolean): void {
  setPin(pin, isHigh);
  writeRegister(SIO_BASE + SIO_GPIO_OE_SET_OFFSET, 1 << (pin & 31));
  givePin(pin, IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SIO_0, 0);
}

export function setPin(pin: number, isHigh: boolean): void {
  writeRegister(SIO_BASE + (isHigh ? SIO_GPIO_OUT_SET_OFFSET : SIO_GPIO_OUT_CLR_OFFSET), 1 << (pin & 31));
}

export function pinIsHigh(pin: number): boolean {
  return ((readRegister(SIO_BASE + SIO_GPIO_IN_OFFSET) >> (pin & 31)) & 1) !== 0;
}

/** The FIFOs stay off, since with them on a byte raises no interrupt of its own. `divisor` is in 64ths. */
export function openUart(device: number, txPin: number, rxPin: number, divisor: number): number {
  const uart = device === 0 ? UART0_BASE : UART1_BASE;
  restartBlock(RESETS_RESET_UART0_BITS << (device & 1));
  givePin(txPin, IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_UART0_TX, 0);
  givePin(rxPin, IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_UART0_TX, PADS_BANK0_GPIO0_PUE_BITS);
  writeRegister(uart + UART_UARTIBRD_OFFSET, divisor >> 6);
  writeRegister(uart + UART_UARTFBRD_OFFSET, divisor & 63);
  writeRegister(uart + UART_UARTLCR_H_OFFSET, UART_UARTLCR_H_WLEN_BITS);
  writeRegister(
    uart + UART_UARTCR_OFFSET,
    UART_UARTCR_UARTEN_BITS | UART_UARTCR_TXE_BITS | UART_UARTCR_RXE_BITS,
  );
  interruptOnRoom(uart, false);
  return uart;
}

export function closeUart(uart: number): void {
  writeRegister(uart + UART_UARTIMSC_OFFSET, 0);
}

export function uartInterrupt(device: number): number {
  return UART0_IRQ + device;
}

export function uartStatus(uart: number): number {
  return readRegister(uart + UART_UARTFR_OFFSET);
}

export function uartHasByte(status: number): boolean {
  return (status & UART_UARTFR_RXFE_BITS) === 0;
}

export function uartHasRoom(status: number): boolean {
  return (status & UART_UARTFR_TXFF_BITS) === 0;
}

export function uartIsDrained(status: number): boolean {
  return (status & UART_UARTFR_BUSY_BITS) === 0;
}

/** The data register has the byte's faults above it. */
export function uartRead(uart: number): number {
  return readRegister(uart + UART_UARTDR_OFFSET);
}

export function uartWrite(uart: number, byte: number): void {
  writeRegister(uart + UART_UARTDR_OFFSET, byte);
}

export function interruptOnRoom(uart: number, isWanted: boolean): void {
  writeRegister(
    uart + UART_UARTIMSC_OFFSET,
    isWanted ? UART_UARTIMSC_RXIM_BITS | UART_UARTIMSC_TXIM_BITS : UART_UARTIMSC_RXIM_BITS,
  );
}

const EIGHT_BIT_FRAMES = 7;
const SPI_PRESCALE = 2;

export function openSpi(device: number, sck: number, miso: number, mosi: number, divisor: number): number {
  const spi = device === 0 ? SPI0_BASE : SPI1_BASE;
  restartBlock(RESETS_RESET_SPI0_BITS << (device & 1));
  writeRegister(spi + SPI_SSPCPSR_OFFSET, SPI_PRESCALE);
  writeRegister(spi + SPI_SSPCR0_OFFSET, (divisor << SPI_SSPCR0_SCR_LSB) | EIGHT_BIT_FRAMES);
  writeRegister(spi + SPI_SSPCR1_OFFSET, SPI_SSPCR1_SSE_BITS);
  givePin(sck, IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SPI0_RX, 0);
  givePin(mosi, IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SPI0_RX, 0);
  givePin(miso, IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SPI0_RX, PADS_BANK0_GPIO0_PDE_BITS);
  return spi;
}

/** @inline */
function spiAnswer(spi: number): number {
  for (let i = 0; i < MOST_LOOKS; i++)
    if ((readRegister(spi + SPI_SSPSR_OFFSET) & SPI_SSPSR_RNE_BITS) !== 0) break;
  return readRegister(spi + SPI_SSPDR_OFFSET);
}

// Both keep one byte ahead, so that the clock does not pause. The FIFOs hold that through any interrupt.

export function spiSend(spi: number, bytes: Uint8Array, start: number, end: number): void {
  if (start >= end) return;
  writeRegister(spi + SPI_SSPDR_OFFSET, bytes[start]!);
  for (let at = start + 1; at < end; at++) {
    writeRegister(spi + SPI_SSPDR_OFFSET, bytes[at]!);
    spiAnswer(spi);
  }
  spiAnswer(spi);
}

export function spiReceive(spi: number, bytes: Uint8Array, start: number, end: number): void {
  if (start >= end) return;
  writeRegister(spi + SPI_SSPDR_OFFSET, 0);
  for (let at = start + 1; at < end; at++) {
    writeRegister(spi + SPI_SSPDR_OFFSET, 0);
    bytes[at - 1] = spiAnswer(spi);
  }
  bytes[end - 1] = spiAnswer(spi);
}

// An input's slice counts while the pin is high. That is the age of a rising edge, and what is left of the time
// since the restart is the age of a falling one.
const BOTH_EDGES = IO_BANK0_INTR0_GPIO0_EDGE_LOW_BITS | IO_BANK0_INTR0_GPIO0_EDGE_HIGH_BITS;

function edgeBit(isRising: boolean): number {
  return isRising ? IO_BANK0_INTR0_GPIO0_EDGE_HIGH_BITS : IO_BANK0_INTR0_GPIO0_EDGE_LOW_BITS;
}

/** Eight pins share each of these registers. */
function writeEdgeBits(first: number, pin: number, bits: number): void {
  writeRegister(IO_BANK0_BASE + first + ((pin >> 3) << 2), bits << ((pin & 7) << 2));
}

function edgesSeen(pin: number): number {
  const register = IO_BANK0_BASE + IO_BANK0_INTR0_OFFSET + ((pin >> 3) << 2);
  return (readRegister(register) >> ((pin & 7) << 2)) & BOTH_EDGES;
}

export function openInput(pin: number, timer: number, isRising: boolean): void {
  runSlice(timer, readRegister(PWM_BASE + PWM_CH0_DIV_OFFSET), 0, PWM_CH0_CSR_DIVMODE_VALUE_LEVEL);
  givePin(
    pin,
    IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_PWM_A_0,
    isRising ? PADS_BANK0_GPIO0_PDE_BITS : PADS_BANK0_GPIO0_PUE_BITS,
  );
  acknowledgeEdge(pin);
  writeEdgeBits(IO_BANK0_PROC0_INTE0_OFFSET + REG_ALIAS_SET_BITS, pin, edgeBit(isRising));
}

export function closeInput(pin: number): void {
  writeEdgeBits(IO_BANK0_PROC0_INTE0_OFFSET + REG_ALIAS_CLR_BITS, pin, BOTH_EDGES);
}

export function restartInput(pin: number, timer: number): void {
  writeRegister(sliceAt(timer) + PWM_CH0_CTR_OFFSET, 0);
  acknowledgeEdge(pin);
}

export function inputHasEdge(pin: number, _timer: number, isRising: boolean): boolean {
  return (edgesSeen(pin) & edgeBit(isRising)) !== 0;
}

export function edgeAge(pin: number, timer: number, isRising: boolean, elapsed: number): number {
  const highTicks = readRegister(sliceAt(timer) + PWM_CH0_CTR_OFFSET);
  if (edgesSeen(pin) === BOTH_EDGES) return -1;
  return isRising ? highTicks : elapsed - highTicks;
}

export function acknowledgeEdge(pin: number): void {
  writeEdgeBits(IO_BANK0_INTR0_OFFSET, pin, BOTH_EDGES);
}
