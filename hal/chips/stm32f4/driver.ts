// hal/chip.ts on the STM32F401 and F411. A pin is 16 times its port plus its number, a device is 0 for USART1 or
// SPI1 and 1 for USART2 or SPI2, and an input's timer is its capture channel of TIM3, from 0.
import { readRegister, writeRegister } from '../../processor';
import {
  GPIOA_BASE,
  GPIOB_BASE,
  GPIO_AFR,
  GPIO_AF_SPI1,
  GPIO_AF_TIM3,
  GPIO_AF_USART1,
  GPIO_BSRR,
  GPIO_Fast_Speed,
  GPIO_IDR,
  GPIO_MODER,
  GPIO_Mode_AF,
  GPIO_Mode_OUT,
  GPIO_OSPEEDR,
  GPIO_OTYPER,
  GPIO_PUPDR,
  GPIO_PuPd_DOWN,
  GPIO_PuPd_NOPULL,
  GPIO_PuPd_UP,
  RCC_AHB1ENR,
  RCC_APB1ENR,
  RCC_APB1ENR_SPI2EN,
  RCC_APB1ENR_TIM2EN,
  RCC_APB1ENR_TIM3EN,
  RCC_APB1ENR_USART2EN,
  RCC_APB1RSTR,
  RCC_APB2ENR,
  RCC_APB2ENR_SPI1EN,
  RCC_APB2ENR_USART1EN,
  RCC_APB2RSTR,
  RCC_BASE,
  SPI1_BASE,
  SPI2_BASE,
  SPI_CR1,
  SPI_CR1_BR_0,
  SPI_CR1_MSTR,
  SPI_CR1_SPE,
  SPI_CR1_SSI,
  SPI_CR1_SSM,
  SPI_DR,
  SPI_SR,
  SPI_SR_BSY,
  SPI_SR_RXNE,
  SPI_SR_TXE,
  TIM2_BASE,
  TIM2_IRQn,
  TIM3_BASE,
  TIM3_IRQn,
  TIM_ARR,
  TIM_CCER,
  TIM_CCER_CC1E,
  TIM_CCER_CC1P,
  TIM_CCMR1,
  TIM_CCMR1_CC1S_0,
  TIM_CCR1,
  TIM_CNT,
  TIM_CR1,
  TIM_CR1_CEN,
  TIM_DIER,
  TIM_DIER_CC1IE,
  TIM_EGR,
  TIM_EGR_UG,
  TIM_PSC,
  TIM_SR,
  TIM_SR_CC1IF,
  TIM_SR_CC1OF,
  USART1_BASE,
  USART1_IRQn,
  USART2_BASE,
  USART_BRR,
  USART_CR1,
  USART_CR1_RE,
  USART_CR1_RXNEIE,
  USART_CR1_TE,
  USART_CR1_TXEIE,
  USART_CR1_UE,
  USART_DR,
  USART_SR,
  USART_SR_FE,
  USART_SR_ORE,
  USART_SR_RXNE,
  USART_SR_TC,
  USART_SR_TXE,
} from './registers';

/** Every wait for the chip gives up after this many looks. */
const MOST_LOOKS = 10000;

export const ALARM_INTERRUPT: number = TIM2_IRQn;
export const INPUT_INTERRUPT: number = TIM3_IRQn;
export const VECTORS_TO_COPY: number = 102;

function setBits(address: number, mask: number, value: number): void {
  writeRegister(address, (readRegister(address) & ~mask) | value);
}

/** `bus` is RCC_APB1ENR or RCC_APB2ENR. A block has the same bit in that bus's reset register. */
function restartBlock(bus: number, block: number): void {
  const resets = RCC_BASE + (bus === RCC_APB1ENR ? RCC_APB1RSTR : RCC_APB2RSTR);
  setBits(RCC_BASE + bus, 0, block);
  setBits(resets, 0, block);
  setBits(resets, block, 0);
}

function runTimer(timer: number, block: number, divisor: number, top: number): void {
  restartBlock(RCC_APB1ENR, block);
  writeRegister(timer + TIM_PSC, divisor);
  writeRegister(timer + TIM_ARR, top);
  // The prescaler takes its value only at an update.
  writeRegister(timer + TIM_EGR, TIM_EGR_UG);
  writeRegister(timer + TIM_CR1, TIM_CR1_CEN);
}

export function openTimer(divisor: number): void {
  runTimer(TIM2_BASE, RCC_APB1ENR_TIM2EN, divisor, -1);
  runTimer(TIM3_BASE, RCC_APB1ENR_TIM3EN, divisor, 0xffff);
  writeRegister(TIM2_BASE + TIM_DIER, TIM_DIER_CC1IE);
}

export function closeTimer(): void {
  writeRegister(TIM2_BASE + TIM_DIER, 0);
}

export function ticksNow32(): number {
  return readRegister(TIM2_BASE + TIM_CNT);
}

export function setAlarm(at: number): boolean {
  writeRegister(TIM2_BASE + TIM_CCR1, at);
  return ticksNow32() - at < 0;
}

/** A flag is cleared by a 0, and left alone by a 1. */
export function acknowledgeAlarm(): void {
  writeRegister(TIM2_BASE + TIM_SR, ~TIM_SR_CC1IF);
}

function portOfPin(pin: number): number {
  return GPIOA_BASE + (pin >> 4) * (GPIOB_BASE - GPIOA_BASE);
}

function givePin(pin: number, mode: number, use: number, pull: number): void {
  const port = portOfPin(pin);
  const pair = (pin & 15) << 1;
  const nibble = (pin & 7) << 2;
  setBits(port + GPIO_AFR + ((pin & 8) >> 1), 15 << nibble, use << nibble);
  setBits(port + GPIO_OTYPER, 1 << (pin & 15), 0);
  setBits(port + GPIO_OSPEEDR, 3 << pair, GPIO_Fast_Speed << pair);
  setBits(port + GPIO_PUPDR, 3 << pair, pull << pair);
  setBits(port + GPIO_MODER, 3 << pair, mode << pair);
}

function clockPort(pin: number): void {
  setBits(RCC_BASE + RCC_AHB1ENR, 0, 1 << ((pin >> 4) & 7));
  // The clock takes two cycles of the bus to arrive.
  readRegister(RCC_BASE + RCC_AHB1ENR);
}

function givePinTo(pin: number, use: number, pull: number): void {
  clockPort(pin);
  givePin(pin, GPIO_Mode_AF, use, pull);
}

export function makeOutput(pin: number, isHigh: boolean): void {
  clockPort(pin);
  setPin(pin, isHigh);
  givePin(pin, GPIO_Mode_OUT, 0, GPIO_PuPd_NOPULL);
}

export function setPin(pin: number, isHigh: boolean): void {
  writeRegister(portOfPin(pin) + GPIO_BSRR, (isHigh ? 1 : 0x10000) << (pin & 15));
}

export function pinIsHigh(pin: number): boolean {
  return ((readRegister(portOfPin(pin) + GPIO_IDR) >> (pin & 15)) & 1) !== 0;
}

const UART_RUNNING = USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE;

export function openUart(device: number, txPin: number, rxPin: number, divisor: number): number {
  const uart = device === 0 ? USART1_BASE : USART2_BASE;
  if (device === 0) restartBlock(RCC_APB2ENR, RCC_APB2ENR_USART1EN);
  else restartBlock(RCC_APB1ENR, RCC_APB1ENR_USART2EN);
  givePinTo(txPin, GPIO_AF_USART1, GPIO_PuPd_UP);
  givePinTo(rxPin, GPIO_AF_USART1, GPIO_PuPd_UP);
  writeRegister(uart + USART_BRR, divisor);
  interruptOnRoom(uart, false);
  return uart;
}

export function closeUart(uart: number): void {
  writeRegister(uart + USART_CR1, 0);
}

export function uartInterrupt(device: number): number {
  return USART1_IRQn + device;
}

export function uartStatus(uart: number): number {
  return readRegister(uart + USART_SR);
}

/** An overrun can stand with no byte waiting, and only a read clears it. */
export function uartHasByte(status: number): boolean {
  return (status & (USART_SR_RXNE | USART_SR_ORE)) !== 0;
}

export function uartHasRoom(status: number): boolean {
  return (status & USART_SR_TXE) !== 0;
}

export function uartIsDrained(status: number): boolean {
  return (status & USART_SR_TC) !== 0;
}

/** @inline */
export function uartRead(uart: number, status: number): number {
  return readRegister(uart + USART_DR) | ((status & (USART_SR_FE | USART_SR_ORE)) << 8);
}

export function uartWrite(uart: number, byte: number): void {
  writeRegister(uart + USART_DR, byte);
}

export function interruptOnRoom(uart: number, isWanted: boolean): void {
  writeRegister(uart + USART_CR1, isWanted ? UART_RUNNING | USART_CR1_TXEIE : UART_RUNNING);
}

export function openSpi(device: number, sck: number, miso: number, mosi: number, divisor: number): number {
  const spi = device === 0 ? SPI1_BASE : SPI2_BASE;
  if (device === 0) restartBlock(RCC_APB2ENR, RCC_APB2ENR_SPI1EN);
  else restartBlock(RCC_APB1ENR, RCC_APB1ENR_SPI2EN);
  const master = SPI_CR1_MSTR | SPI_CR1_SSM | SPI_CR1_SSI | (divisor * SPI_CR1_BR_0);
  writeRegister(spi + SPI_CR1, master);
  writeRegister(spi + SPI_CR1, master | SPI_CR1_SPE);
  givePinTo(sck, GPIO_AF_SPI1, GPIO_PuPd_NOPULL);
  givePinTo(mosi, GPIO_AF_SPI1, GPIO_PuPd_NOPULL);
  givePinTo(miso, GPIO_AF_SPI1, GPIO_PuPd_DOWN);
  return spi;
}

/** @inline */
function spiAwait(spi: number, flag: number): void {
  for (let i = 0; i < MOST_LOOKS; i++) if ((readRegister(spi + SPI_SR) & flag) !== 0) break;
}

/** The answers are left to overrun, as the reference manual allows when only sending, and are then cleared. */
export function spiSend(spi: number, bytes: Uint8Array, start: number, end: number): void {
  for (let at = start; at < end; at++) {
    writeRegister(spi + SPI_DR, bytes[at]!);
    spiAwait(spi, SPI_SR_TXE);
  }
  for (let i = 0; i < MOST_LOOKS; i++) if ((readRegister(spi + SPI_SR) & SPI_SR_BSY) === 0) break;
  readRegister(spi + SPI_DR);
  readRegister(spi + SPI_SR);
}

/** One byte at a time: there is no FIFO, so with two under way an interrupt would lose one. */
export function spiReceive(spi: number, bytes: Uint8Array, start: number, end: number): void {
  if (start >= end) return;
  writeRegister(spi + SPI_DR, 0);
  for (let at = start + 1; at < end; at++) {
    spiAwait(spi, SPI_SR_RXNE);
    const byte = readRegister(spi + SPI_DR);
    writeRegister(spi + SPI_DR, 0);
    bytes[at - 1] = byte;
  }
  spiAwait(spi, SPI_SR_RXNE);
  bytes[end - 1] = readRegister(spi + SPI_DR);
}

export function openInput(pin: number, timer: number, isRising: boolean): void {
  const nibble = (timer & 3) << 2;
  givePinTo(pin, GPIO_AF_TIM3, isRising ? GPIO_PuPd_DOWN : GPIO_PuPd_UP);
  setBits(TIM3_BASE + TIM_CCMR1 + ((timer & 2) << 1), 0, TIM_CCMR1_CC1S_0 << ((timer & 1) << 3));
  setBits(TIM3_BASE + TIM_CCER, 0, (isRising ? TIM_CCER_CC1E : TIM_CCER_CC1E | TIM_CCER_CC1P) << nibble);
  acknowledgeEdge(pin, timer);
  setBits(TIM3_BASE + TIM_DIER, 0, TIM_DIER_CC1IE << (timer & 3));
}

export function closeInput(_pin: number, timer: number): void {
  setBits(TIM3_BASE + TIM_DIER, TIM_DIER_CC1IE << (timer & 3), 0);
}

export function restartInput(pin: number, timer: number): void {
  acknowledgeEdge(pin, timer);
}

export function inputHasEdge(_pin: number, timer: number): boolean {
  return (readRegister(TIM3_BASE + TIM_SR) & (TIM_SR_CC1IF << (timer & 3))) !== 0;
}

export function edgeAge(_pin: number, timer: number): number {
  const age = readRegister(TIM3_BASE + TIM_CNT) - readRegister(TIM3_BASE + TIM_CCR1 + 4 * timer);
  const flags = readRegister(TIM3_BASE + TIM_SR) >> (timer & 3);
  // Reading the capture cleared its flag, so either flag now means a second edge.
  return (flags & (TIM_SR_CC1IF | TIM_SR_CC1OF)) !== 0 ? -1 : age & 0xffff;
}

export function acknowledgeEdge(_pin: number, timer: number): void {
  writeRegister(TIM3_BASE + TIM_SR, ~((TIM_SR_CC1IF | TIM_SR_CC1OF) << (timer & 3)));
}
