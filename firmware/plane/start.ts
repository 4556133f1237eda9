// Takes the chip's wires from the runtime, and gives them back.
import {
  ALARM_INTERRUPT,
  INPUT_INTERRUPT,
  closeTimer,
  closeUart,
  openSpi,
  openTimer,
  openUart,
  ticksNow32,
  uartInterrupt,
} from '../../hal/chip';
import { giveBackInterrupts, takeInterrupt, takeVectors } from '../../hal/chips/cortex-m';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { hello } from '../core/buffers';
import { boot } from '../core/control';
import { offerStatus } from '../core/status';
import { PACKET_SLOTS, PULSE_EDGES, WITH_ETHERNET } from '../settings';
import { PULSE_OFF } from '../wire/config';
import { CAN_PULSE, HELLO_CAPABILITIES, HELLO_CLOCK_BITS, HELLO_PORTS } from '../wire/control';
import { ALARM_HEARTBEAT, ringNow } from './alarms';
import { CLOCK_BITS, readClock, startClock } from './clock';
import { WORK_IS_RUNNING, holdDeferred, work } from './deferred';
import { attachEthernet, portOfEthernet } from './ethernets';
import {
  FACT_INPUT_PIN,
  FACT_ON_ALARM,
  FACT_ON_DEFERRED,
  FACT_ON_INPUT,
  FACT_ON_UART,
  FACT_ORIGIN,
  FACT_PORTS,
  FACT_PORT_OF_UNIT,
  FACT_SPI_DEVICE,
  FACT_SPI_DIVISOR,
  FACT_SPI_MISO,
  FACT_SPI_MOSI,
  FACT_SPI_SCK,
  FACT_TIMER_DIVISOR,
  FACT_UART_DEVICE,
  FACT_UART_DIVISOR,
  FACT_UART_RX,
  FACT_UART_TX,
  FACT_VECTOR_ROOM,
  NOT_FITTED,
  PULSE_INPUT,
  facts,
} from './facts';
import { listenToInput } from './inputs';
import { setPulseMode } from './pulse-pin';
import { beginFrame } from './slip-receive';
import { FREE_LIST, putFirst } from './slots';
import { RX_EMPTY_AT, UART_ADDRESS, UART_WORDS, uarts } from './uarts';

function addressOf(fact: number): number {
  return facts[FACT_ORIGIN]! + facts[fact]!;
}

function startUart(unit: number): void {
  if (facts[FACT_PORT_OF_UNIT + unit] === NOT_FITTED) return;
  const uart = unit * UART_WORDS;
  const device = facts[FACT_UART_DEVICE + unit]!;
  uarts[uart + RX_EMPTY_AT] = ticksNow32();
  uarts[uart + UART_ADDRESS] = openUart(
    device,
    facts[FACT_UART_TX + unit]!,
    facts[FACT_UART_RX + unit]!,
    facts[FACT_UART_DIVISOR + unit]!,
  );
  beginFrame(uart);
  takeInterrupt(uartInterrupt(device), addressOf(FACT_ON_UART + unit));
}

function startEthernets(): void {
  const spi = openSpi(
    facts[FACT_SPI_DEVICE]!,
    facts[FACT_SPI_SCK]!,
    facts[FACT_SPI_MISO]!,
    facts[FACT_SPI_MOSI]!,
    facts[FACT_SPI_DIVISOR]!,
  );
  for (let index = 0; index < 2; index++)
    if (portOfEthernet(index) !== NOT_FITTED) attachEthernet(index, spi);
}

/** Call once, with `facts` filled in and this code's memory locked in place. Go on with `restoreSettings`. */
export function startPlane(): void {
  for (let slot = 1; slot <= PACKET_SLOTS; slot++) putFirst(FREE_LIST, slot);
  maskInterrupts();
  takeVectors(addressOf(FACT_VECTOR_ROOM), addressOf(FACT_ON_DEFERRED));
  openTimer(facts[FACT_TIMER_DIVISOR]!);
  startClock();
  readClock();
  boot();
  offerStatus();
  hello[HELLO_PORTS] = facts[FACT_PORTS]!;
  hello[HELLO_CLOCK_BITS] = CLOCK_BITS;
  if (PULSE_EDGES > 0 && facts[FACT_INPUT_PIN + PULSE_INPUT] !== NOT_FITTED)
    hello[HELLO_CAPABILITIES] = hello[HELLO_CAPABILITIES]! | CAN_PULSE;
  for (let unit = 0; unit < 2; unit++) startUart(unit);
  if (WITH_ETHERNET && portOfEthernet(0) !== NOT_FITTED) startEthernets();
  takeInterrupt(INPUT_INTERRUPT, addressOf(FACT_ON_INPUT));
  takeInterrupt(ALARM_INTERRUPT, addressOf(FACT_ON_ALARM));
  ringNow(ALARM_HEARTBEAT);
  work[WORK_IS_RUNNING] = 1;
  unmaskInterrupts();
}

/** Call before the runtime frees this code. */
export function stopPlane(): void {
  if (work[WORK_IS_RUNNING] === 0) return;
  holdDeferred();
  if (PULSE_EDGES > 0) setPulseMode(PULSE_OFF);
  maskInterrupts();
  work[WORK_IS_RUNNING] = 0;
  for (let uart = 0; uart <= UART_WORDS; uart += UART_WORDS)
    if (uarts[uart + UART_ADDRESS] !== 0) closeUart(uarts[uart + UART_ADDRESS]!);
  if (WITH_ETHERNET) for (let index = 0; index < 2; index++) listenToInput(index, false);
  closeTimer();
  giveBackInterrupts();
  unmaskInterrupts();
}
